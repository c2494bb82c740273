"""One load from a meter's channels: tariffs add up, and injection counts against offtake."""

from collections import defaultdict
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from ec_assets.errors import InputError
from ec_assets.reader.log import Log, NeedsOption, listing, quote
from ec_assets.reader.readings import Readings
from ec_assets.reader.roles.channels import PAIRS, Channel
from ec_assets.reader.roles.value_columns import stated_unit
from ec_assets.reader.time.zones import DAY, show

Floats = NDArray[np.float64]
Group = list[tuple[Channel, Floats]]

_AGREEMENT = 0.02  # how far two forms of the same reading may differ, by rounding


@dataclass(frozen=True)
class Netting:
    meter: str
    start: NDArray[np.int64]
    log: Log

    def net(self, channels: list[Channel], powers: list[Floats]) -> Floats:
        groups: dict[str, Group] = defaultdict(list)
        for channel, power in zip(channels, powers, strict=True):
            groups[channel.direction].append((channel, power))
        pair = next((pair for pair in PAIRS if set(pair) <= set(groups)), None)
        if pair is None:
            return self._one_way(groups)
        taken, given = groups.pop(pair[0]), groups.pop(pair[1])
        self.log.detect(
            f"Offtake and injection are netted: {_labels(taken)} minus {_labels(given)}."
        )
        offtake = self._sum(taken)
        for group in groups.values():
            if any((np.isnan(offtake) & np.isfinite(kw)).mean() > 0.1 for _, kw in group):
                raise disagreement(channels, self.meter)  # it may be the rest of the offtake
            remark = f"Not used beside offtake and injection: {_labels(group)}."
            if all(
                stated_unit(c.column) or c.column.says.has("net") or c.label != c.column.name
                for c, _ in group
            ):
                self.log.assume(remark)
            else:
                self.log.warn(f"{remark} If one is a meter of its own, rename it.")
        return self.add([offtake, _negative(self._sum(given))])

    def _one_way(self, groups: dict[str, Group]) -> Floats:
        if "export" in groups:
            labels = _labels(groups["export"])
            self.log.assume(f"{labels} is fed into the grid, so it is negative load.")
            return _negative(self._sum(groups["export"]))
        return self._sum([pair for group in groups.values() for pair in group])

    def _sum(self, group: Group) -> Floats:
        """Channels of one direction: tariffs add up, and anything else must agree or take turns."""
        channels, powers = zip(*group, strict=True)
        if len(group) == 1:
            return powers[0]
        totals = [(channel, power) for channel, power in group if not channel.tariff]
        if not totals and len({channel.label for channel in channels}) == len(group):
            self.log.detect(f"Tariffs are added up: {_labels(group)}.")
            return self.add(list(powers))
        if 0 < len(totals) < len(group):
            parts = self._sum([(channel, power) for channel, power in group if channel.tariff])
            powers = (self._sum(totals), parts)
        elif channels[-1].unit.endswith("h"):  # energy is usually given with more digits
            powers = powers[::-1]
        low, high = np.fmin.reduce(powers), np.fmax.reduce(powers)
        if np.nansum(high - low) > _AGREEMENT * np.nansum(np.abs(high)):
            raise disagreement(list(channels), self.meter)
        return reduce(lambda first, other: np.where(np.isnan(first), other, first), powers)

    def add(self, powers: list[Floats]) -> Floats:
        """A blank beside a value is a gap, unless the channel is new or writes blanks for zero."""
        some: NDArray[np.bool_] = np.logical_or.reduce(np.isfinite(powers))
        lacking = np.zeros_like(some)
        blanks = [(power, self._blanks(power, some)) for power in powers]
        habits = [_blank_is_zero(power, blank, some) for power, blank in blanks]
        # Channels that never have a value at the same time leave all their zeros blank.
        take_turns = any(habits) and np.isfinite(powers).sum(axis=0).max() == 1
        for (_, blank), habit in zip(blanks, habits, strict=True):
            if habit or take_turns:
                self.log.assume("A channel that is often blank beside another is zero there.")
            else:
                lacking |= blank
        if lacking.any():
            first = f"{quote(self.meter)} at {show(self.start[lacking.argmax()])}"
            self.log.warn(
                "Intervals in which one channel has no value are left empty.", lacking.sum(), first
            )
        return np.where(some & ~lacking, np.nansum(powers, axis=0), np.nan)

    def _blanks(self, power: Floats, some: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Where only other channels have a value, once this one has begun."""
        known = np.isfinite(power)
        blank = some & ~known & known.any()
        if self.start[known.argmax()] - self.start[0] >= DAY / 4:
            blank[: known.argmax()] = False
        return blank


def net_tables(meter: str, taken: Readings, given: Readings, log: Log) -> Readings:
    """Offtake and injection from tables of their own. `given` is negative already."""
    start, first, index = np.unique(
        np.append(taken.start, given.start), return_index=True, return_inverse=True
    )
    ends = np.append(taken.end, given.end)
    end = ends[first]
    if (end[index] != ends).any() or (start[1:] < end[:-1]).any():
        raise InputError(
            f"the offtake and the injection of {quote(meter)} have different intervals. Export "
            "both at the same step."
        )
    log.detect("Offtake and injection are in separate tables, and are netted.")
    powers = np.full((2, len(start)), np.nan)
    powers[np.repeat([0, 1], [len(taken.kw), len(given.kw)]), index] = np.append(taken.kw, given.kw)
    kw = Netting(meter, start, log).add(list(powers))
    known = np.isfinite(kw)
    return Readings(start[known], end[known], kw[known])


def disagreement(channels: list[Channel], meter: str) -> NeedsOption:
    labels = list(dict.fromkeys(channel.label for channel in channels))
    return NeedsOption(
        f"several columns or kinds of row could be the reading of {quote(meter)}, and they do not "
        f"agree: {listing(labels)}.",
        "column",
        labels[0],
    )


def _labels(group: Group) -> str:
    return listing(dict.fromkeys(channel.label for channel, _ in group))


def _negative(power: Floats) -> Floats:
    """Injection as negative load, whichever sign the file gives it."""
    return power if np.nansum(power) < 0 else 0.0 - power


def _blank_is_zero(power: Floats, blank: NDArray[np.bool_], some: NDArray[np.bool_]) -> bool:
    """Blanks that come again and again, in a channel that writes no zeros or is mostly blank."""
    stretches = np.count_nonzero(np.diff(blank.astype(np.int8), prepend=0) == 1)
    share = blank.sum() / max(some.sum(), 1)
    if (power == 0).any():
        return bool(stretches > 1 and share > 0.4)
    return bool(share > 0.1 if stretches > 1 else share > 0.4)
