"""Find abrupt jumps of level in a (days, hours) table of absolute load, without a model.

Weather moves a level too, but over a day or more. A fault or a switch does so within the hour.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ec_assets.models.history import Array
from ec_assets.models.smoothing import HOURS, day_mean, filled, ratio, windows

USUAL_DAYS, MIN_USUAL_DAYS = 28, 10
MARGIN = np.log(1.15)  # by which a day's level must pass those of the usual days
RANGE_MARGIN = 0.4  # or this share of their range, in logarithms, if that is more
MIN_HEIGHT, GROSS = np.log(1.35), np.log(8)
ABRUPT = 0.45  # the share of a step that its first hours must show
WHOLE_DAY = 0.45  # the hours' mean vote; a change in some hours is the model's to follow
MIN_HOURS = 8  # anything shorter is a spike
MIN_EXCURSION_HOURS = 20  # a shorter one may be the first day of a change in some hours
BACK_HOURS, BACK_HOURS_AT_CUTOFF = 12, 2.4  # votes for the old level that end a step
LASTING_HOURS = 48
OPEN_DAYS, GROSS_OPEN_DAYS = 35, 365  # later, a return cannot be told from the seasons


@dataclass(frozen=True)
class Step:
    """Positions count hours from the table's start."""

    start: int
    end: int | None
    known: int  # when it was seen to have ended, or to last
    factor: float
    in_proportion: bool  # whether the factor describes it better than an added load does

    @property
    def is_gross(self) -> bool:
        return not np.exp(-GROSS) < self.factor < np.exp(GROSS)


def steps_after(size: Array, day_off: NDArray[np.bool_], after: int, now: int) -> Iterator[Step]:
    """The steps from hour `after` on, as they look at hour `now`."""
    for begin, sign in _odd_days(size.ravel()[:now]):
        earliest = max(begin - HOURS, after)
        if begin + HOURS > after and (step := _examine(size, day_off, earliest, begin, now, sign)):
            yield step


def _odd_days(size: Array) -> list[tuple[int, int]]:
    """The first hour and the direction of each day whose level is far from the last weeks'.

    Days here end at the cutoff's hour, so that each is judged once, when it is complete.
    """
    padding = -len(size) % HOURS
    days = np.append(np.full(padding, np.nan), size).reshape(-1, HOURS)
    level = days.mean(axis=1)
    partial = np.flatnonzero(np.isnan(level))
    partial = partial[np.isfinite(days[partial]).any(axis=1)]
    if len(partial):  # their known hours are weighed against the shape of the days before
        before = days[np.maximum(partial[:, None] - np.arange(2, 9), 0)]
        shape = ratio(np.nansum(before, axis=1), np.isfinite(before).sum(axis=1))
        seen = (filled(ratio(shape, day_mean(shape)), 1) * np.isfinite(days[partial])).mean(axis=1)
        level[partial] = ratio(filled(days[partial]).mean(axis=1), np.where(seen > 0.2, seen, 0))
    rows = np.flatnonzero(np.isfinite(level))
    if len(rows) < MIN_USUAL_DAYS + 2:
        return []
    logs = np.log(np.maximum(level[rows], 1e-30))
    # The day before is left out, as the step may have begun in it.
    earlier = windows(logs, USUAL_DAYS + 2, logs[0]).T[:USUAL_DAYS]
    low, high = earlier.min(axis=0), earlier.max(axis=0)
    margin = np.maximum(MARGIN, RANGE_MARGIN * (high - low))
    sign = (logs > high + np.minimum(margin, GROSS)).astype(int) - (logs < low - margin)
    sign[: MIN_USUAL_DAYS + 1] = 0
    return [(int(rows[at]) * HOURS - padding, int(sign[at])) for at in np.flatnonzero(sign)]


def _examine(
    size: Array, day_off: NDArray[np.bool_], earliest: int, begin: int, now: int, sign: int
) -> Step | None:
    """The step that shows in the day from hour `begin`, if it came abruptly since `earliest`."""
    shapes, flat = _usual_shapes(size, day_off, earliest // HOURS), size.ravel()
    typical = float(day_mean(shapes.reshape(1, -1))[0, 0])

    def usual(hours: NDArray[np.integer]) -> Array:
        return shapes[day_off[hours // HOURS].astype(int), hours % HOURS]

    def telling(start: int, stop: int) -> NDArray[np.integer]:
        """Hours that carry next to nothing, such as a PV plant's nights, tell no level."""
        hours = np.arange(max(start, 0), min(stop, now))
        return hours[np.isfinite(flat[hours]) & (usual(hours) >= 0.15 * typical)]

    def departure(hours: NDArray[np.integer]) -> Array:
        floor = 0.02 * typical or 1e-30
        return sign * np.log((flat[hours] + floor) / (usual(hours) + floor))

    at = telling(earliest - USUAL_DAYS * HOURS, begin + 2 * HOURS)
    opens, begins, closes = np.searchsorted(at, [earliest, begin, begin + HOURS])
    if begins == closes or opens < 3:
        return None
    near = departure(at)
    height = max(np.sort(near[begins:closes])[(closes - begins) * 3 // 4], MIN_HEIGHT)

    def votes(hours: NDArray[np.integer]) -> Array:
        """From 1 for an hour at the new level to −1 for one at the old."""
        return np.clip(2 * departure(hours) / height - 1, -1, 1)

    first = opens + int(np.argmax(np.cumsum(votes(at[opens:closes])[::-1])[::-1]))
    if near[first : first + 3].mean() - near[first - 3 : first].mean() < ABRUPT * height:
        return None

    reach = GROSS_OPEN_DAYS if height > GROSS / 1.5 else OPEN_DAYS
    hours = telling(at[first], at[first] + reach * HOURS)
    cast = votes(hours)
    length, back = _course(np.cumsum(cast), at_cutoff=now - hours[-1] <= HOURS)
    brief = back is not None and hours[length] - hours[0] < MIN_EXCURSION_HOURS
    if length < MIN_HOURS or brief or cast[: min(length, LASTING_HOURS)].mean() < WHOLE_DAY:
        return None

    # Readings left out just before it, as spikes or outage zeros, were its first hours.
    start = int(at[first - 1]) + 1
    lasting = max(start + LASTING_HOURS, int(hours[MIN_HOURS - 1]) + 1)
    sample = hours[:length][hours[:length] < max(lasting, hours[0] + LASTING_HOURS)]
    read, normal = flat[sample], usual(sample)
    factor = float(read.sum() / normal.sum()) if normal.any() else np.inf
    gross = not np.exp(-GROSS) < factor < np.exp(GROSS)
    in_proportion = gross or bool(np.std(read - factor * normal) < np.std(read - normal))
    if back is None:
        return Step(start, None, lasting, factor, in_proportion)
    return Step(start, int(hours[length]), int(hours[back]) + 1, factor, in_proportion)


def _course(tally: Array, at_cutoff: bool) -> tuple[int, int | None]:
    """From the running sum of votes: how many hours a step lasted, and which one showed its end."""
    lost = np.maximum.accumulate(tally) - tally
    back = int(np.argmax(lost >= BACK_HOURS)) or None
    if back is None and at_cutoff and lost[-1] >= BACK_HOURS_AT_CUTOFF:
        back = len(tally) - 1
    return (len(tally), None) if back is None else (int(np.argmax(tally[: back + 1])) + 1, back)


def _usual_shapes(size: Array, day_off: NDArray[np.bool_], row: int) -> Array:
    """(2, hours): the mean working day and day off in the known weeks before `row`."""
    rows = np.flatnonzero(np.isfinite(size[:row]).any(axis=1))[-USUAL_DAYS:]
    clusters = (size[rows[day_off[rows] == off]] for off in (False, True))
    return filled(np.vstack([day_mean(days.T).T for days in clusters]), day_mean(size[rows].T).T)
