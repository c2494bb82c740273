"""Cumulative registers: the energy of an interval is the rise between two readings."""

import numpy as np
from numpy.typing import NDArray

from ec_assets.reader.log import Log, NeedsOption, quote
from ec_assets.reader.readings import Floats, Mask, Seconds
from ec_assets.reader.time.zones import DAY, show

_MOST_FALLS = 0.2  # of the readings; a register that is reset daily has far fewer
_KNOWN_RISES = 48  # after these, the largest rise so far shows what the meter can do


def looks_cumulative(instants: Seconds, values: Floats) -> bool:
    """Whether the values only rise: for longer than any load does, or by very little."""
    if (values[1:50] < values[:49][: len(values) - 1]).sum() > 3:
        return False
    known = np.isfinite(values)
    rises = np.diff(values[known])
    up = rises[rises > 0]
    if len(up) < 8 or (rises < 0).sum() > 0.05 * len(up):
        return False
    slight = abs(values[known][0]) > 200 * np.median(up)
    lasting = np.ptp(instants[known]) >= 0.9 * DAY and np.ptp(up) > 1e-6 * up.max()
    return bool(slight or lasting)


def _dropouts(values: NDArray, rises: NDArray) -> Mask:
    """From a fall to the leap back to where the register was, all in one step."""
    last_fall = np.maximum.accumulate(np.where(rises < 0, np.arange(len(rises)), 0))
    before, fall = values[last_fall], -rises[last_fall]
    leaps = (fall > 0) & (values[:-1] < before) & (values[1:] >= before) & (rises >= 0.9 * fall)
    leaps &= (values[:-1] <= before / 2) | (last_fall == np.arange(len(rises)) - 1)
    out = np.zeros(len(rises), bool)
    for leap in np.flatnonzero(leaps):
        out[last_fall[leap] : leap + 1] = True
    return out


def energy_between(
    instants: Seconds, values: Floats, swapped: Mask, meter: str, log: Log
) -> Floats:
    """The rise to each next reading; NaN across a reset, a dropout or a change of meter."""
    rises = np.diff(values)
    falls = rises < 0
    if falls.sum() > max(_MOST_FALLS * len(rises), 2):
        raise NeedsOption(
            f"the values of {quote(meter)} often fall, so they are not a cumulative register.",
            "cumulative",
            "false",
        )
    returns = _dropouts(values, rises)
    # A new meter may also begin far above the old one.
    up = np.where((rises > 0) & ~returns, rises, 0)
    count: NDArray = np.cumsum(up > 0) - (up > 0)
    total = np.cumsum(up) - up
    largest = np.maximum.accumulate(np.append(0, up))[:-1]
    leaps = (count >= 4) & (rises * count > 1000 * total) & (rises > 100 * largest)
    leaps |= (count >= _KNOWN_RISES) & (rises > 30 * largest)
    leaps |= (count >= 2 * _KNOWN_RISES) & (rises > 10 * largest)

    if (broken := falls | returns | leaps | swapped).any():
        first = f"{quote(meter)} at {show(instants[broken.argmax()])}"
        log.warn(
            "Intervals in which a register was reset or replaced are left out.", broken.sum(), first
        )
    _report_lone_rises(instants, np.where(broken, 0, up), meter, log)
    return np.where(broken, np.nan, rises)


def _report_lone_rises(instants: NDArray, rises: NDArray, meter: str, log: Log) -> None:
    """A smaller leap cannot be told from a peak of load."""
    if np.count_nonzero(rises) < _KNOWN_RISES / 2:
        return
    if (lone := rises > 3 * np.partition(rises, -3)[-3]).any():
        log.warn(
            "A register's rise far above its others is read as load. If the meter was changed "
            "there, blank the new meter's first reading.",
            lone.sum(),
            f"{quote(meter)} at {show(instants[lone.argmax()])}",
        )
