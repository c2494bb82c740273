"""Abrupt jumps of a node's level: a wrong ratio, a meter switched off, a site that triples.

One that has ended is forgotten. One that lasts is followed, by restating the days before it at
the new level. Until time has told which it is, the other reading of it widens the forecast.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ec_assets.clock import DAY
from ec_assets.models.history import Array, History
from ec_assets.models.notices import Notice
from ec_assets.models.tables import HOURS, averaged, day_mean, filled, hourly, ratio, shifted

USUAL_DAYS, MIN_USUAL_DAYS = 28, 10
MARGIN = np.log(1.3)  # beyond the usual days' levels, at least
RANGE_MARGIN = 0.6  # or this share of their range, in logarithms
ABRUPT = 0.6  # the share of a step that its first hours must show
WHOLE_DAY = 0.55  # the hours' mean vote; a change in some hours is the model's to follow
MIN_HOURS = 8  # anything shorter is a spike
MIN_EXCURSION_HOURS = 20  # a shorter one may be the first day of a change in some hours
BACK_HOURS, BACK_HOURS_AT_CUTOFF = 12, 3
LASTING_HOURS = 48
GROSS = np.log(8)
OPEN_DAYS, GROSS_OPEN_DAYS = 35, 365  # later, a return cannot be told from the seasons
HABIT = 2  # like excursions within a year, after which the next is part of the node's ways
RIVAL_WEIGHT, RIVAL_HALF_LIFE = 0.3, 2  # days
NOTICE_DAYS = 10


class Rival(NamedTuple):
    """The history as it would be had the latest step been judged the other way."""

    history: History
    weight: float


@dataclass(frozen=True)
class _Step:
    """Positions count hours from the history's start."""

    start: int
    end: int | None
    known: int  # when it was seen to have ended, or to last
    factor: float
    in_proportion: bool  # whether the factor describes it better than an added load does


def without_steps(history: History) -> tuple[History, list[Notice], Rival | None]:
    per_hour = history.slots // HOURS
    if not per_hour or history.slots % HOURS:
        return history, [], None
    now = history.cutoff // per_hour
    notices: list[Notice] = []
    excursions: list[_Step] = []
    rival, after = None, 0
    while step := _next_step(history, after, now, excursions):
        load, days = history.load.copy(), (now - step.start) / HOURS
        steps, start = load.reshape(-1), step.start * per_hour
        first, after = history.date_of(step.start // HOURS), step.end or step.known
        revised = history.day - max(now - step.known, 0) // HOURS * DAY
        if step.end is not None:
            steps[start : step.end * per_hour] = np.nan
            excursions.append(step)
            if now - step.end < NOTICE_DAYS * HOURS:
                last = history.date_of((step.end - 1) // HOURS)
                notices.append(Notice("excursion", first, last, step.factor))
            history = replace(history, load=load, revised=revised)
            continue

        without = history.load.copy()
        without.reshape(-1)[start:] = np.nan
        steps[:start] *= step.factor if np.isfinite(step.factor) else np.nan
        forgetting, following = replace(history, load=without), replace(history, load=load)
        if step.known > now:
            notices.append(Notice("excursion", first, None, step.factor))
            return forgetting, notices, Rival(following, RIVAL_WEIGHT)
        if days < (GROSS_OPEN_DAYS if _is_gross(step.factor) else NOTICE_DAYS):
            notices.append(Notice("step", first, None, step.factor))
        weight = RIVAL_WEIGHT * 0.5 ** ((days - LASTING_HOURS / HOURS) / RIVAL_HALF_LIFE)
        rival = Rival(forgetting, weight) if weight > 0.005 else None
        if step.in_proportion:
            history = replace(following, revised=revised, rescaled=first)
    return history, notices, rival


def _is_gross(factor: float) -> bool:
    return not np.exp(-GROSS) < factor < np.exp(GROSS)


def _next_step(history: History, after: int, now: int, excursions: list[_Step]) -> _Step | None:
    size = hourly(np.abs(history.load))
    size[history.closed_share == 1] = np.nan
    for begin, sign in _odd_days(size.ravel()[:now]):
        if begin + HOURS > after:
            step = _examine(size, history.day_off, max(begin - HOURS, after), begin, now, sign)
            if step and not _is_habit(step, excursions):
                return step
    return None


def _is_habit(step: _Step, excursions: list[_Step]) -> bool:
    alike = [
        earlier
        for earlier in excursions
        if step.start - earlier.start < 365 * HOURS
        and (earlier.factor > 1) == (step.factor > 1)
        and earlier.factor / 3 <= step.factor <= earlier.factor * 3
    ]
    return len(alike) >= HABIT and not _is_gross(step.factor)


def _odd_days(size: Array) -> list[tuple[int, int]]:
    """The first hour and the direction of each day whose level is far from the last weeks'.

    Days here end at the cutoff's hour, so that each is judged once, when it is complete.
    """
    padding = -len(size) % HOURS
    days = np.append(np.full(padding, np.nan), size).reshape(-1, HOURS)
    level = day_mean(days)[:, 0]
    partial = np.flatnonzero(np.isnan(days).any(axis=1) & np.isfinite(level))
    if len(partial):  # their known hours are weighed against the usual shape of a day
        shape = shifted(averaged(days, 14), 2)[partial]
        shape = filled(ratio(shape, day_mean(shape)), 1)
        seen = (shape * np.isfinite(days[partial])).mean(axis=1)
        level[partial] = ratio(filled(days[partial]).mean(axis=1), np.where(seen > 0.2, seen, 0))
    rows = np.flatnonzero(np.isfinite(level))
    if len(rows) < MIN_USUAL_DAYS + 2:
        return []
    logs = np.log(np.maximum(level[rows], 1e-30))
    # The day before is left out, as the step may have begun in it.
    earlier = sliding_window_view(np.pad(logs, (USUAL_DAYS + 1, 0), "edge"), USUAL_DAYS)[:-2]
    low, high = earlier.min(axis=1), earlier.max(axis=1)
    margin = np.maximum(MARGIN, RANGE_MARGIN * (high - low))
    sign = (logs > high + np.minimum(margin, GROSS)).astype(int) - (logs < low - margin)
    sign[: MIN_USUAL_DAYS + 1] = 0
    return [(int(rows[at]) * HOURS - padding, int(sign[at])) for at in np.flatnonzero(sign)]


def _examine(
    size: Array, day_off: NDArray[np.bool_], earliest: int, begin: int, now: int, sign: int
) -> _Step | None:
    """The step that shows in the day from hour `begin`, if it came abruptly since `earliest`."""
    usual = _usual(size, day_off, earliest // HOURS).ravel()
    flat, typical = size.ravel(), np.nanmean(usual[: 7 * HOURS])
    # Hours that carry next to nothing, such as a PV plant's nights, say nothing of the level.
    at = np.flatnonzero(np.isfinite(flat[:now]) & (usual[:now] >= 0.15 * typical))
    floor = 0.02 * typical or 1e-30
    departure = sign * np.log((flat[at] + floor) / (usual[at] + floor))
    opens, begins, closes = np.searchsorted(at, [earliest, begin, begin + HOURS])
    if begins == closes or opens < 3:
        return None
    height = max(np.quantile(departure[begins:closes], 0.75), MARGIN)
    # Each hour votes, from 1 if it is at the new level to −1 if it is at the old.
    votes = np.clip(2 * departure / height - 1, -1, 1)
    first = opens + int(np.argmax(np.cumsum(votes[opens:closes][::-1])[::-1]))
    if votes[first:closes].sum() < 0:  # it had ended within the day
        first = opens + int(np.argmax(votes[opens:closes] > 0))
    leap = departure[first : first + 3].mean() - departure[max(first - 3, 0) : first].mean()
    if leap < ABRUPT * height:
        return None

    reach = (GROSS_OPEN_DAYS if height > GROSS / 1.5 else OPEN_DAYS) * HOURS
    hours = at[first : np.searchsorted(at, at[first] + reach)]
    tally = np.cumsum(votes[first : first + len(hours)])
    lost = np.maximum.accumulate(tally) - tally
    back = np.flatnonzero(lost >= BACK_HOURS)[:1].tolist()
    if not back and hours[-1] == at[-1] and lost[-1] >= 0.8 * BACK_HOURS_AT_CUTOFF:
        back = [len(hours) - 1]
    length = int(np.argmax(tally[: back[0] + 1])) + 1 if back else len(hours)
    if length < MIN_HOURS or (back and hours[length] - hours[0] < MIN_EXCURSION_HOURS):
        return None

    if votes[first : first + min(length, LASTING_HOURS)].mean() < WHOLE_DAY:
        return None

    # Readings left out just before it, as spikes or outage zeros, were its first hours.
    start = int(at[first - 1]) + 1
    lasting = max(start + LASTING_HOURS, int(hours[MIN_HOURS - 1]) + 1)
    sample = hours[:length][hours[:length] < max(lasting, hours[0] + LASTING_HOURS)]
    with np.errstate(divide="ignore"):
        factor = float(flat[sample].sum() / usual[sample].sum())
    known = int(hours[back[0]]) + 1 if back else lasting
    scattered = np.std(flat[sample] - factor * usual[sample]) if np.isfinite(factor) else 0
    in_proportion = _is_gross(factor) or scattered < np.std(flat[sample] - usual[sample])
    return _Step(start, int(hours[length]) if back else None, known, factor, bool(in_proportion))


def _usual(size: Array, day_off: NDArray[np.bool_], row: int) -> Array:
    """For every day, the mean shape of its cluster in the known weeks before `row`."""
    rows = np.flatnonzero(np.isfinite(size[:row]).any(axis=1))[-USUAL_DAYS:]
    overall = day_mean(size[rows].T).T
    working, off = (
        filled(day_mean(size[rows[day_off[rows] == state]].T).T, overall) for state in (False, True)
    )
    return np.where(day_off[:, None], off, working)
