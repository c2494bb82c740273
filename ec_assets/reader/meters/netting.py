"""One load from a meter's channels: tariffs add up, and injection counts against offtake."""

from collections import defaultdict
from collections.abc import Sequence
from functools import reduce

import numpy as np

from ec_assets.errors import InputError
from ec_assets.reader.log import Log, quote
from ec_assets.reader.readings import Floats, Mask, Readings, Seconds
from ec_assets.reader.roles.channel import Channel
from ec_assets.reader.time.zones import DAY, show


def net(
    channels: Sequence[Channel], powers: list[Floats], start: Seconds, meter: str, log: Log
) -> Floats:
    if len(powers) == 1:
        return powers[0]
    flows: dict[str, dict[int, list[Floats]]] = defaultdict(lambda: defaultdict(list))
    for channel, power in zip(channels, powers, strict=True):
        flows[channel.role][channel.rank].append(power)
    parts = []
    for ranks in flows.values():
        forms = (_add(ranks[rank], start, meter, log) for rank in sorted(ranks))
        parts.append(reduce(lambda first, other: np.where(np.isnan(first), other, first), forms))
    return _add(parts, start, meter, log)


def add_readings(meter: str, channels: list[Readings], log: Log) -> Readings:
    """Channels from tables of their own. Injection is negative already."""
    if len(channels) == 1:
        return channels[0]
    starts, ends, kw = (
        np.concatenate(arrays) for arrays in zip(*(vars(c).values() for c in channels), strict=True)
    )
    start, first, index = np.unique(starts, return_index=True, return_inverse=True)
    end = ends[first]
    if len(start) == len(starts) and (start[1:] >= end[:-1]).all():  # one follows the other
        return Readings(start, end, kw[first])
    if (end[index] != ends).any() or (start[1:] < end[:-1]).any():
        raise InputError(
            f"the channels of {quote(meter)}, such as offtake and injection, have different "
            "intervals. Export both at the same step, or leave one out with --sheet or --columns."
        )
    powers = np.full((len(channels), len(start)), np.nan)
    powers[np.repeat(np.arange(len(channels)), [len(c.kw) for c in channels]), index] = kw
    return Readings.of(start, end, _add(list(powers), start, meter, log))


def _add(powers: list[Floats], start: Seconds, meter: str, log: Log) -> Floats:
    """A blank beside a value is a gap, unless the channel is new or writes blanks for zero."""
    if len(powers) == 1 or not len(start):
        return powers[0]
    known = np.isfinite(powers)
    some: Mask = np.logical_or.reduce(known)
    blanks = some & ~known & known.any(axis=1, keepdims=True)
    for blank, first in zip(blanks, known.argmax(axis=1), strict=True):
        if start[first] - start[0] >= DAY / 4:  # the channel had not begun
            blank[:first] = False
    habits = np.array([_blank_is_zero(*pair, some) for pair in zip(powers, blanks, strict=True)])
    if habits.any():
        log.assume("A channel that is often blank beside another is zero there.")
        # Channels that never have a value at the same time leave all their zeros blank.
        habits |= known.sum(axis=0).max() == 1
    if (lacking := blanks[~habits].any(axis=0)).any():
        place = f"{quote(meter)} at {show(start[lacking.argmax()])}"
        log.warn(
            "Intervals in which one channel has no value are left empty.", lacking.sum(), place
        )
    return np.where(some & ~lacking, np.nansum(powers, axis=0), np.nan)


def _blank_is_zero(power: Floats, blank: Mask, some: Mask) -> bool:
    """Blanks that come again and again, in a channel that writes no zeros or is mostly blank."""
    stretches = np.count_nonzero(np.diff(blank.astype(np.int8), prepend=0) == 1)
    share = blank.sum() / max(some.sum(), 1)
    if (power == 0).any():
        return bool(stretches > 1 and share > 0.4)
    return bool(share > 0.1 if stretches > 1 else share > 0.4)
