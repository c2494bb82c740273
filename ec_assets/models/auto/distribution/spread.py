"""The expected size of the anchor's error in each hour: a log-linear model of warning signs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ec_assets.models.auto.point.anchor import Points
from ec_assets.models.auto.point.drivers import WIDELY_KEPT, at_turn_of_the_year
from ec_assets.models.history import Array, History
from ec_assets.models.smoothing import (
    Horizon,
    averaged,
    blurred,
    day_mean,
    filled,
    hourly,
    ratio,
    shifted,
    stacked,
)

HALF_LIFE = 25
MEMORY_DAYS = 112  # older errors have no weight left
STEADY_DAYS = 21
# Each sign's exponent until a node's own errors say otherwise.
PRIORS = {
    "constant": 0.0,
    "this hour, last days": 0.2,
    "last day": 0.15,
    "last hours": 0.2,
    "other hours": 0.1,
    "cluster": 0.2,
    "size of the load": 0.25,
    "experts disagree": 0.15,
    "far from the last days": 0.2,
    "above the last weeks": 0.0,
    "holiday": 0.3,
    "near a holiday": 0.15,
    "turn of the year": 0.4,
    "day off": 0.0,
    "gaps": 0.4,
}
OF_THE_LAST_ERRORS = ["this hour, last days", "last day", "last hours", "other hours", "gaps"]
FADING = 0.75  # of those signs, with each further day
PRIOR_WEIGHT = 600  # in hours


class SpreadFeatures(NamedTuple):
    usual: Array  # (days, hours): the mean absolute error of the last weeks
    logs: Array  # (days, hours, signs): what makes an hour harder or easier than that
    doubt: Array  # (days, hours): the least spread, after a change

    def spread(self, exponents: Array, days: int = 0) -> Array:
        """For a forecast made `days` before each row's own cutoff."""
        of_the_day = np.array([name not in OF_THE_LAST_ERRORS for name in PRIORS])
        lately = shifted(self.logs @ (exponents * ~of_the_day), days) * FADING**days
        logs = self.logs @ (exponents * of_the_day) + lately
        return np.maximum(shifted(self.usual, days) * np.exp(logs), shifted(self.doubt, days))


def spread_features(
    history: History, points: Points, horizon: Horizon, rows: slice | list[int]
) -> SpreadFeatures:
    """The signs of some rows, each from what was known at its own cutoff."""
    load, forecast, horizon = hourly(history.load), hourly(points.forecast), horizon.in_hours()
    size = _capped(hourly(np.abs(history.load - points.forecast)), horizon.latest(load))
    usual = _usual(size, horizon)
    overall = day_mean(usual)
    magnitude = horizon.recent(np.abs(load), HALF_LIFE)
    floor = 0.1 * day_mean(magnitude)
    move = np.abs(forecast - horizon.alike(load, history.day_off, 3))
    holiday = history.holiday_share[:, None] >= WIDELY_KEPT

    near = np.arange(len(load))[rows] + np.array([[-2], [-1], [1]])

    def log(table: Array, usual: Array | None, damping: float) -> Array:
        relative = table[rows] if usual is None else ratio(table[rows], usual[rows])
        return np.log((relative + damping) / (1 + damping))

    tables: dict[str, ArrayLike] = {
        "constant": 1,
        "this hour, last days": log(blurred(horizon.recent(size, 3)), usual, 0.3),
        "last day": log(horizon.last_hours(size, 24), overall, 0.3),
        "last hours": log(horizon.last_hours(ratio(size, usual), 3), None, 0.5),
        "other hours": log(overall, usual, 1),
        "cluster": log(blurred(horizon.alike(size, history.day_off, HALF_LIFE)), usual, 0.3),
        "size of the load": log(np.abs(forecast) + floor, magnitude + floor, 0.1),
        "experts disagree": log(blurred(hourly(points.disagreement)), 0.15 * usual, 3),
        "far from the last days": log(blurred(move), usual, 2),
        "above the last weeks": np.tanh(
            ratio((forecast - horizon.recent(load, HALF_LIFE))[rows], 4 * usual[rows])
        ),
        "holiday": holiday[rows],
        "near a holiday": holiday.take(near, axis=0, mode="wrap").any(axis=0),
        "turn of the year": at_turn_of_the_year(history)[rows, None],
        "day off": history.day_off[rows, None],
        "gaps": horizon.last_hours(np.isnan(size).astype(float), 24)[rows],
    }
    logs = stacked([tables[name] for name in PRIORS], usual[rows].shape)
    return SpreadFeatures(usual[rows], logs.clip(-3, 3), points.doubt[rows])


def _capped(size: Array, load: Array) -> Array:
    """Errors cut at a multiple of the earlier ones, so that one odd day is soon forgotten."""
    earlier = filled(shifted(averaged(day_mean(size), 10), 2), np.inf)
    return np.minimum(size, np.maximum(12 * earlier, 0.1 * filled(day_mean(np.abs(load)), np.inf)))


def _usual(size: Array, horizon: Horizon) -> Array:
    by_hour = blurred(horizon.recent(size, HALF_LIFE))
    days = filled(horizon.latest(np.isfinite(size).cumsum(axis=0, dtype=float)))
    trust = days / (days + 4)  # a few days say little about single hours
    return trust * by_hour + (1 - trust) * day_mean(by_hour)


def fit_exponents(logs: Array, size: Array) -> Array:
    """Maximise the Laplace likelihood of (n,) absolute errors, given in usual errors."""
    exponents = prior = np.array(list(PRIORS.values()))
    weights = np.where(np.arange(len(prior)), PRIOR_WEIGHT, PRIOR_WEIGHT / 6)
    information = logs.T @ logs + np.diag(weights)
    for _ in range(8):  # Fisher scoring; the cut keeps outliers from steering it
        surprise = np.minimum(size * np.exp(-logs @ exponents), 6) - 1
        slope = logs.T @ surprise - weights * (exponents - prior)
        exponents = exponents + np.linalg.solve(information, slope)
    return exponents


def steady(load: Array, horizon: Horizon) -> Array:
    """The value of slots that have not changed in weeks, such as a PV plant's nights; else NaN."""
    known = np.isfinite(load)
    row = np.arange(len(load))[:, None]
    last = load.take(np.maximum.accumulate(known * row) * load.shape[1] + np.arange(load.shape[1]))
    count = known.cumsum(axis=0)
    changed = np.abs(load - shifted(last, 1)) > 0
    last_change = np.maximum.accumulate(changed * count)
    holds = np.where(last_change > 0, count - last_change >= STEADY_DAYS, count >= 7)
    return horizon.latest(np.where(holds, last, np.nan))
