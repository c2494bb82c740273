"""Readings at any step to the project's steps."""

import numpy as np
from numpy.typing import NDArray

from ec_assets.models.history import MAX_WEATHER_GAP_HOURS
from ec_assets.reader.readings import Readings

MAX_WEATHER_GAP = 3600 * MAX_WEATHER_GAP_HOURS


def resample_load(
    readings: Readings, start: NDArray[np.int64], step: int
) -> tuple[NDArray[np.float64], NDArray[np.int16]]:
    """Mean power in each of the consecutive steps at `start`, by overlap, which conserves energy.

    A step that is not fully covered is NaN. The second array counts the later steps that each
    step's readings reach into: until those have passed, its value is not known.
    """
    origin, steps = int(start[0]), len(start)
    inside = slice(
        np.searchsorted(readings.end, origin, side="right"),
        np.searchsorted(readings.start, origin + steps * step),
    )
    begin, end = readings.start[inside] - origin, readings.end[inside] - origin
    kw = readings.kw[inside]
    first = begin // step
    if (end - begin == step).all() and (first * step == begin).all():  # as most files are
        mean = np.full(steps, np.nan)
        mean[first] = kw + 0.0
        return mean, np.zeros(steps, np.int16)
    last = (end - 1) // step

    # One piece for each step that a reading touches.
    count = np.minimum(last, steps - 1) - np.maximum(first, 0) + 1
    reading = np.repeat(np.arange(len(kw)), count)
    index = np.arange(len(reading)) - (np.cumsum(count) - count - np.maximum(first, 0))[reading]
    overlap = np.minimum(end[reading], (index + 1) * step) - np.maximum(
        begin[reading], index * step
    )

    mean = np.bincount(index, kw[reading] * (overlap / step), steps)
    covered = np.bincount(index, overlap, steps) == step
    overhang = np.zeros(steps, np.int16)
    np.maximum.at(overhang, index, np.minimum(last[reading] - index, 2**15 - 1).astype(np.int16))
    return np.where(covered, mean, np.nan), overhang


def resample_weather(
    stamps: NDArray[np.int64], values: NDArray[np.float64], start: NDArray[np.int64], step: int
) -> NDArray[np.float64]:
    """Finer values are averaged over each step; coarser ones are interpolated to its start.

    Before a gap, or at the end, a value holds for an hour at most.
    """
    known = np.isfinite(values)
    stamps, values = stamps[known], values[known]
    if not len(stamps):
        return np.full(len(start), np.nan)
    spacing = np.diff(stamps, append=stamps[-1] + 2 * MAX_WEATHER_GAP)
    reach = np.where(spacing <= MAX_WEATHER_GAP, spacing, 3600)
    previous = np.searchsorted(stamps, start, side="right") - 1
    reached = (previous >= 0) & (start < (stamps + reach)[previous])
    joined = spacing[previous] <= MAX_WEATHER_GAP
    at_start = np.where(joined, np.interp(start, stamps, values), values[previous])

    index = (stamps - start[0]) // step
    inside = (index >= 0) & (index < len(start))
    count = np.bincount(index[inside], minlength=len(start))
    mean = np.bincount(index[inside], values[inside], len(start)) / np.maximum(count, 1)
    return np.where(
        (count > 1) | ((count == 1) & ~reached), mean, np.where(reached, at_start, np.nan)
    )
