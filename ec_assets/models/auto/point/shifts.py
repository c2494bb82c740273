"""Catching up with a sudden, lasting change, which a calm history has not taught the anchor."""

import numpy as np

from ec_assets.models.auto.point.anchor import Points
from ec_assets.models.history import Array, History
from ec_assets.models.notices import Notice
from ec_assets.models.smoothing import (
    Horizon,
    blurred,
    day_mean,
    filled,
    hourly,
    ratio,
    shifted,
    to_slots,
)

# In usual errors: what counts when the whole day agrees, in single hours, and on a single day.
WHOLE_DAY, SINGLE_HOURS, SINGLE_DAY = 2.5, 4.5, 8
UNSETTLED = 2.4  # from this many, the last days' errors begin to set the spread
HALF_LIFE = 3
NOTICE_SHARE, NOTICE_HOURS = 0.25, 3  # a doubt of this share of the load, in this many hours


def caught_up(points: Points, history: History, horizon: Horizon) -> Points:
    """Add the errors that were large and had one sign on the last two days, hour by hour.

    Hours whose errors have lately been far larger than usual are in doubt, and get a wider spread.
    """
    errors, hours = hourly(history.load - points.forecast), horizon.in_hours()
    # Averaging square roots keeps the shift's own errors from passing as usual.
    usual = blurred(shifted(hours.recent(np.sqrt(np.abs(errors)), 30), 3)) ** 2
    usual = (usual + day_mean(usual)) / 2
    latest = blurred(hours.latest(errors))
    whole_day = _agreed(latest, shifted(latest, 1), 2 * hours.last_hours(errors, 2))
    whole_day = _beyond(whole_day, WHOLE_DAY * usual)

    errors = np.where(history.holiday[:, None], np.nan, errors)  # they are hard, and they pass
    latest = hours.latest(errors)
    own_hours = _beyond(_agreed(latest, shifted(latest, 1)), SINGLE_HOURS * usual)
    own_hours *= _still_there(errors, usual, hours)
    shift = np.where(np.abs(own_hours) > np.abs(whole_day), own_hours, whole_day)

    def lately(table: Array) -> Array:
        return filled(blurred(hours.recent(table, HALF_LIFE)))

    unsettled = filled(ratio(lately(np.sqrt(np.abs(errors))) ** 2, usual) - UNSETTLED).clip(0, 1)
    doubts = [
        0.3 * np.abs(shift),
        unsettled * lately(np.abs(errors - shift)),
        0.5 * _beyond(blurred(np.abs(latest)), SINGLE_DAY * usual),
    ]
    # A change that comes and goes with the weather has no two days that agree.
    shift = np.where(shift == 0, 0.5 * unsettled * lately(errors), shift)
    forecast = points.forecast + to_slots(shift, horizon.slots)
    doubt = np.max(doubts, axis=0)
    return Points(forecast, points.disagreement, doubt, np.maximum(doubt, 0.7 * np.abs(shift)))


def _agreed(*errors: Array) -> Array:
    """The smallest of the errors where all have one sign, and else zero."""
    evidence = np.broadcast_arrays(*errors)
    return np.maximum(np.min(evidence, axis=0), 0) + np.minimum(np.max(evidence, axis=0), 0)


def _beyond(errors: Array, threshold: Array) -> Array:
    """Zero up to the threshold, and soon all of the error above it."""
    return filled(errors * (1 - np.minimum(ratio(threshold, np.abs(errors)), 1) ** 2))


def _still_there(errors: Array, usual: Array, horizon: Horizon) -> Array:
    """From 0 to 1: how far the last hours' errors repeated the large ones of a day earlier."""
    earlier = _beyond(shifted(errors, 1), WHOLE_DAY * usual)
    repeated = horizon.last_hours(earlier * errors, 3)
    expected = horizon.last_hours(np.where(np.isnan(errors), np.nan, earlier**2), 3)
    prior = day_mean(usual) ** 2
    return filled(ratio(2 * repeated + prior, expected + prior)).clip(0, 1)


def shift_notices(points: Points, history: History) -> list[Notice]:
    """The change behind a doubt of the history's day that is large against the load."""
    size = day_mean(np.abs(history.load[: history.row][-28:]).reshape(1, -1))
    change = points.change[: history.row + 1]
    in_doubt = (change > NOTICE_SHARE * size).sum(axis=1) >= NOTICE_HOURS
    if not in_doubt[-1]:
        return []
    since = len(in_doubt) - int(np.argmin(np.append(in_doubt[::-1], False)))
    return [Notice("shift", history.date_of(since - 2), None, float(change[-1].mean()))]
