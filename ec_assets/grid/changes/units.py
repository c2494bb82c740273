"""Readings that turn a thousand times larger or smaller and keep their shape: another unit."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ec_assets.grid.changes.baseline import ALIVE, Values, dead_runs, expected, level
from ec_assets.grid.changes.events import Event

FACTOR = 1000.0
OFF_SCALE = 30  # times the level
# The median of |log(reading / expected)| on the first day. A dead meter's noise is small too.
MAX_SCATTER = {FACTOR: 0.7, 1 / FACTOR: 0.3}


def in_first_unit(
    meter: str, values: Values, times: NDArray[np.int64], earlier: list[Event], first_new: int
) -> tuple[Values, list[Event]]:
    """The readings converted back from when a change of unit is known, and those changes.

    `earlier` are the changes known before step `first_new`; later ones are looked for.
    """
    day, events = 86400 // int(times[1] - times[0]), []
    pending, after = list(earlier), first_new - day + 1
    while event := (pending.pop(0) if pending else _next(meter, values, times, after, day)):
        begin = int(np.searchsorted(times, event.known))
        if event.end is None:
            event = replace(event, end=_end(event, values, times, max(begin, first_new), day))
        stop = len(times) if event.end is None else int(np.searchsorted(times, event.end))
        values = values.copy()
        values[begin:stop] /= event.factor
        events.append(event)
        after = max(after, stop)
    return values, events


def _next(
    meter: str, values: Values, times: NDArray[np.int64], after: int, day: int
) -> Event | None:
    for start, factor in sorted(_suspects(values, day)):
        if after <= start <= len(values) - day and (usual := level(values, start, day)) > 0:
            normal, read = expected(values, start, day, day), values[start : start + day]
            telling = (np.abs(normal) > ALIVE * usual) & np.isfinite(read)
            with np.errstate(divide="ignore"):
                scatter = np.abs(np.log(np.abs(read[telling] / normal[telling]) / factor))
            if len(scatter) >= day / 4 and np.median(scatter) < MAX_SCATTER[factor]:
                known = int(times[start]) + 86400
                return Event("unit", meter, int(times[start]), known, level=usual, factor=factor)
    return None


def _suspects(values: Values, day: int) -> Iterator[tuple[int, float]]:
    for start, stop in dead_runs(values, day).tolist():
        if stop - start >= day:
            yield start, 1 / FACTOR
    size = np.abs(np.nan_to_num(values))
    peaks = np.maximum.reduceat(size, np.arange(0, len(size), day))
    if peaks.max() > OFF_SCALE * peaks[peaks > 0].min(initial=np.inf):
        from scipy.ndimage import maximum_filter1d  # slow to import, and seldom needed

        # An hour's lead lets a PV plant's dawn grow past the limit.
        week, lead = 7 * day + 1, day // 24
        highest = maximum_filter1d(size, week, origin=week // 2, mode="constant")
        off = size[lead:] > OFF_SCALE * highest[:-lead]
        for start in np.flatnonzero(np.diff(off, prepend=False) & off).tolist():
            yield start + lead, FACTOR


def _end(
    event: Event, values: Values, times: NDArray[np.int64], begin: int, day: int
) -> int | None:
    size = np.abs(np.nan_to_num(values))
    if event.factor < 1:
        back = size > ALIVE * event.level
    else:  # small readings are no proof, as at dawn; a whole day of them is
        small, large = (
            ((size > 0) & (size < OFF_SCALE * event.level)),
            size >= OFF_SCALE * event.level,
        )
        steps = np.arange(len(size))
        back = small & (steps - np.maximum.accumulate(np.where(large, steps, 0)) >= day)
    at = np.flatnonzero(back[begin:])
    return int(times[begin + at[0]]) if len(at) else None
