"""A ceiling or a floor that the load keeps meeting."""

import numpy as np

from ec_assets.models.history import Array, History
from ec_assets.models.notices import Kind, Notice
from ec_assets.models.smoothing import quantile

DAYS = 400
BAND = 0.02  # of the load's range
MIN_DAYS = 12  # on which the load has met a bound
NEAR_ZERO = 0.1  # of the range
FRESH_DAYS = 14  # a bound that was passed this lately does not hold


def learnt_bounds(history: History) -> tuple[float, float, list[Notice]]:
    """The lowest and the highest load to expect; infinite where the load shows no bound."""
    load = history.load[: history.row][-DAYS:]
    lows, highs = np.fmin.reduce(load, axis=1), np.fmax.reduce(load, axis=1)
    rows = np.flatnonzero(np.isfinite(lows))
    if not len(rows):
        return -np.inf, np.inf, []
    lows, highs = lows[rows], highs[rows]
    span = quantile(highs, 0.9) - quantile(lows, 0.1)
    bounds, notices = [], []
    for sign, extremes in (-1, -lows), (1, highs):
        kind: Kind = "ceiling" if sign > 0 else "floor"
        bound = _edge(extremes, BAND * span)
        if (
            np.isfinite(bound)
            and abs(bound) > NEAR_ZERO * span
            and _is_a_cap(extremes, bound, span)
        ):
            met = rows[extremes > bound - BAND * span] + history.row - len(load)
            if met[-1] > history.row - FRESH_DAYS:
                notices.append(Notice(kind, history.date_of(met[0]), None, sign * bound))
        else:
            bound = np.inf
        if not (sign * history.load > 0).any() and not _is_approaching(extremes, span):
            bound = min(bound, 0)
        bounds.append(sign * bound)
    return bounds[0], bounds[1], notices


def _edge(highs: Array, band: float) -> float:
    """The highest of the daily highs, if they pile up there; a few old strays aside."""
    ordered = np.sort(highs)[::-1]
    for edge in ordered[: 1 + len(highs) // 100]:
        nearest = np.count_nonzero((highs <= edge) & (highs > edge - band))
        next_ = np.count_nonzero((highs <= edge - band) & (highs > edge - 2 * band))
        # A season's extremes crowd together too, but only a bound is met all but exactly.
        exact = np.count_nonzero((highs <= edge) & (highs > edge - band / 4)) >= MIN_DAYS * 2 / 3
        if exact and nearest >= max(MIN_DAYS, 1.5 * next_) and highs[-FRESH_DAYS:].max() <= edge:
            return float(edge)
    return np.inf


def _is_a_cap(highs: Array, edge: float, span: float) -> bool:
    """Whether it cuts off a load that varies, as against being the level of a steady one."""
    return bool(quantile(highs, 0.25) < edge - 10 * BAND * span)


def _is_approaching(highs: Array, span: float) -> bool:
    """Whether the highest days are a thin tail, as the first sunny days of a feeder with PV are.

    The days of a load that cannot change its sign crowd against a base load instead.
    """
    ordered = np.sort(highs[highs != 0])[::-1]
    if len(ordered) < 2 * MIN_DAYS or np.count_nonzero(highs == 0) >= MIN_DAYS:
        return False
    tail = ordered[0] - ordered[MIN_DAYS - 1]
    return bool(tail > 2.5 * BAND * span and tail > -ordered[0] / 2)
