"""Which pass of the repeated autumn hour a row is of, by its letter or its place in the file."""

import numpy as np
from numpy.typing import NDArray

from ec_assets.reader.readings import Mask, Seconds
from ec_assets.reader.time.zones import HOUR

_DISORDER = 0.2  # share of rows that go against the file's direction, beyond which it has none


def find_passes(wall: Seconds, doubtful: Mask, letters: NDArray, ends: bool) -> tuple[Mask, ...]:
    """Among one series' rows in the file's order: second passes, those without a twin, and those
    that nothing places. `ends` says that stamps end their intervals."""
    moves = np.diff(wall)
    forward, backward = np.count_nonzero(moves > 0), np.count_nonzero(moves < 0)
    way = -1 if backward > forward else 1
    second, once = (mask[::way] for mask in _by_order(wall[::way], doubtful[::way], ends))
    unlettered = doubtful & (letters < 0)
    shuffled = min(forward, backward) > max(_DISORDER * len(moves), 2)
    second = np.where(unlettered, second, doubtful & (letters == 1))
    return second, once & unlettered & (not shuffled), unlettered & shuffled


def _by_order(wall: Seconds, doubtful: Mask, ends: bool) -> tuple[Mask, Mask]:
    """Oldest row first: the rows of the second pass, and those without a twin."""
    second, once = np.zeros((2, len(wall)), bool)
    rows = np.flatnonzero(doubtful)
    apart = (np.diff(rows) > 1) | (np.abs(np.diff(wall[rows])) > 2 * HOUR)
    for run in np.split(rows, np.flatnonzero(apart) + 1):
        second[run] = _within(wall[run], ends)
        if second[run].any():
            continue
        twins = once & np.isin(wall, wall[run])
        opens, closes = run[0] == 0, run[-1] == len(wall) - 1
        carries_on = not closes and 0 < wall[run[-1] + 1] - wall[run[-1]] <= HOUR
        if twins.any() and wall[run[0] - 1] > wall[run[0]] + HOUR and not carries_on:
            second[run], once[twins] = True, False  # tacked on after the day's last interval
        elif opens and carries_on and wall[run[0]] % HOUR:
            second[run] = True  # the file begins within the hour, and goes on beyond it
        else:
            once[run] = not closes
    return second, once


def _within(wall: Seconds, ends: bool) -> Mask:
    """The second pass in an unbroken stretch of doubtful rows."""
    back = np.flatnonzero(np.diff(wall) < 0)
    if len(back):  # as a block: the clock goes back once
        return np.arange(len(wall)) > back[0]
    first, after = (np.searchsorted(wall, wall, side) for side in ("left", "right"))
    second = (after - first > 1) & (np.arange(len(wall)) >= (first + after) / 2)  # interleaved
    second[-1] |= ends and second.any()  # the end of the second pass has no twin
    return second
