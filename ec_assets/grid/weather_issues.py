"""Of the weather forecasts issued for a step, the one that was known at its day's cutoff."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ec_assets.grid.resample import resample_weather

UNSTAMPED = -(2**40)  # the issue time of values that have none; before any real one


@dataclass(frozen=True)
class Chosen:
    value: NDArray[np.float64]
    issued: NDArray[np.int64]
    earlier_value: NDArray[np.float64]  # as known one cutoff earlier


def choose_issues(
    stamps: NDArray[np.int64],
    issued: NDArray[np.int64],
    values: NDArray[np.float64],
    start: NDArray[np.int64],
    step: int,
    cutoffs: tuple[NDArray[np.float64], NDArray[np.float64]],
) -> Chosen:
    """For each step at `start`: the latest issue by its cutoff, else an unstamped value, else the
    first later issue. `cutoffs` holds each step's own cutoff and the one before it.

    Of two rows with the same stamp and issue time, the later one counts.
    """
    chosen = Chosen(
        np.full(len(start), np.nan), np.full(len(start), UNSTAMPED), np.full(len(start), np.nan)
    )
    order = np.lexsort((stamps, issued))
    for rows in np.split(order, np.flatnonzero(np.diff(issued[order])) + 1) if len(order) else ():
        rows = rows[np.append(np.diff(stamps[rows]) > 0, True)]
        issue = issued[rows[0]]
        span = slice(*np.searchsorted(start, stamps[rows[[0, -1]]] + [-step, 3600]))
        if span.start == span.stop:
            continue
        value = resample_weather(stamps[rows], values[rows], start[span], step)
        known = np.isfinite(value)
        take = known & ((issue <= cutoffs[0][span]) | np.isnan(chosen.value[span]))
        chosen.value[span][take], chosen.issued[span][take] = value[take], issue
        take = known & (issue <= cutoffs[1][span])
        chosen.earlier_value[span][take] = value[take]
    return chosen
