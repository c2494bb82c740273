"""Why a forecast differs from a usual day, and which past days were most like its own."""

import numpy as np

from ec_assets.models.auto.cleaning import cleaned
from ec_assets.models.auto.fitted import Fitted
from ec_assets.models.auto.point.correction import corrected
from ec_assets.models.auto.point.drivers import drivers
from ec_assets.models.base import Explanation, SimilarDay
from ec_assets.models.history import Array, History
from ec_assets.models.smoothing import day_mean, filled, hourly, ratio, to_slots

USUAL_WEEKS, WINDOW_DAYS = 4, 49
SIMILAR_DAYS = 5
# What counts as much as weather that is off by one standard deviation:
AGE_DAYS, SEASON_DAYS = 1000, 180
OTHER_WEEKDAY, OTHER_HOLIDAY = 0.1, 0.5


def explain(fitted: Fitted, history: History) -> Explanation:
    window = cleaned(history.last_days(WINDOW_DAYS))[1]
    window = corrected(window, fitted.situation.weather, fitted.corrections)
    rows, anchor = _usual_rows(window), fitted.anchor
    usual = day_mean(window.load[rows].T).T
    usual = filled(filled(usual, day_mean(usual)))
    table, groups = drivers(window, anchor.drivers)
    change = table[window.row] - table[rows].mean(axis=0)  # (hours, inputs)
    of_group = groups[:, None] == np.arange(groups.max() + 1)

    effects, level = np.zeros((len(change), of_group.shape[1])), hourly(usual)[0]
    lean = hourly(anchor.blend[None, :, 0])[0] / 2
    for expert, share in zip(anchor.experts, (0.5 + lean, 0.5 - lean), strict=True):
        parts = expert.strength[:, None] * ((change * expert.response) @ of_group)
        # Where effects multiply, the slope from the usual day to their sum makes them add up.
        total = parts.sum(axis=1) + 1e-9
        slope = (expert.unscaled(expert.scaled(level) + total) - level) / total
        effects += (share * slope)[:, None] * parts
    calendar, *by_variable = to_slots(effects.T, history.slots)
    weather = dict(zip(map(str, anchor.drivers.names), by_variable, strict=True))
    response = (table * anchor.experts[0].response) @ of_group[:, 1:]
    similar = _similar_days(fitted, history, response.std(axis=0).mean(axis=0))
    return Explanation(usual[0], calendar, weather, similar)


def _usual_rows(history: History) -> np.ndarray:
    """The last ordinary days of this weekday; failing that, the last days with readings."""
    read = np.isfinite(history.load).mean(axis=1)
    ordinary = (read > 0.5) & (history.holiday_share < 1) & (history.closed_share < 1)
    same = ordinary & (history.weekday == history.weekday[history.row])
    choices = (same, USUAL_WEEKS), (read > 0, 7 * USUAL_WEEKS), (read == 0, 1)
    return next(np.flatnonzero(rows)[-most:] for rows, most in choices if rows.any())


def _similar_days(fitted: Fitted, history: History, sizes: Array) -> list[SimilarDay]:
    """Whole days of the same cluster. Weather variables count by the `sizes` of their effects."""
    row, load = history.row, history.load
    age = row - np.arange(len(load))
    season = np.abs((age + 182) % 365.25 - 182)
    distance = age / AGE_DAYS + season / SEASON_DAYS
    distance += OTHER_WEEKDAY * (history.weekday != history.weekday[row])
    occasion = history.occasion * history.holiday
    distance += OTHER_HOLIDAY * (
        (occasion != occasion[row]) * 1 + (history.holiday != history.holiday[row])
    )
    chosen, weights = fitted.anchor.drivers, filled(ratio(sizes, sizes.sum()))
    for name, spread, weight in zip(chosen.names, chosen.spreads, weights, strict=True):
        values = history.weather[name]
        apart = np.sqrt(day_mean((values - values[row]) ** 2))[:, 0] / spread
        distance += weight * filled(apart, 2)
    usable = (np.isfinite(load).mean(axis=1) > 0.9) & (history.day_off == history.day_off[row])
    usable &= age > 1
    nearest = np.flatnonzero(usable)[np.argsort(distance[usable], kind="stable")[:SIMILAR_DAYS]]
    outcomes = day_mean(load[nearest])[:, 0], np.fmax.reduce(load[nearest], axis=1)
    return list(map(SimilarDay, map(history.date_of, nearest), *(one.tolist() for one in outcomes)))
