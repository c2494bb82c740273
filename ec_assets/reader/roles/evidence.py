"""What series of numbers show about each other. All have the shape (times,), with NaN for none."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ec_assets.reader.readings import Floats, Mask
from ec_assets.reader.roles.channel import Channel, Kind
from ec_assets.reader.roles.units import to_kw
from ec_assets.reader.table import Column
from ec_assets.reader.time.columns import Side
from ec_assets.reader.time.instants import Times
from ec_assets.reader.time.timeline import Rows
from ec_assets.reader.time.zones import DAY, HOUR

_FEWEST = 8  # values that can show a relation
_STAMPS, _STRETCHES, _METERS = 1000, 4, 3  # the size of a sample


@dataclass
class Sample:
    """Some stretches of time, of the first few meters that have the same kinds of row."""

    times: Times
    values: dict[Column, Floats]
    meters: list[dict[Kind, Rows]]
    _series: dict[Channel, Floats] = field(default_factory=dict)

    @cached_property
    def _picked(self) -> tuple[dict[Kind, tuple[NDArray, NDArray]], Floats]:
        """For each kind, the table's rows and their places in the sample; each place's hours."""
        found, hours, times = defaultdict(list), [np.zeros(0)], self.times
        for meter in self.meters[:_METERS]:
            rows = {kind: np.r_[its] for kind, its in meter.items()}
            rows = {kind: its[times.valid[times.codes[its]]] for kind, its in rows.items()}
            when = {kind: times.early[times.codes[its]] for kind, its in rows.items()}
            instants = np.sort(np.concatenate(list(when.values())), kind="stable")
            instants = instants[np.diff(instants, prepend=-1) != 0]
            stretch = np.arange(len(instants)) % (len(instants) // _STRETCHES + 1)
            instants = instants[stretch < _STAMPS // _STRETCHES]
            for kind, its in when.items():
                at = np.searchsorted(instants, its)
                hit = np.append(instants, -1)[at] == its
                found[kind].append((rows[kind][hit], at[hit] + sum(map(len, hours))))
            gaps = np.diff(instants, prepend=-(2**40), append=2**40) / HOUR
            hours.append(np.minimum(gaps[1:], gaps[:-1]))
        return {kind: tuple(np.hstack(its)) for kind, its in found.items()}, np.concatenate(hours)

    @property
    def hours(self) -> Floats:
        """How long each reading lasts, as far as its neighbours show."""
        return self._picked[1]

    def __getitem__(self, channel: Channel) -> Floats:
        if channel not in self._series:
            rows, places = self._picked[0][channel.cells]
            self._series[channel] = np.full(len(self.hours), np.nan)
            self._series[channel][places] = self.values[channel.column][rows]
        return self._series[channel]

    def glance(self, channels: list[Channel]) -> Floats:
        """A dozen rows of channels of one kind, with the shape (channels, rows)."""
        rows = np.r_[self.meters[0][channels[0].cells]]
        rows = rows[:: len(rows) // 12 | 1]
        return np.nan_to_num(np.array([self.values[channel.column][rows] for channel in channels]))

    def rests_at_night(self, channel: Channel) -> bool:
        rows = self._picked[0][channel.cells][0]
        night = self.times.wall[self.times.codes[rows]] % DAY < 3 * HOUR
        return bool(night.any() and not nonzero(self.values[channel.column][rows[night]]).any())

    def kw(self, channel: Channel) -> Floats:
        values = np.diff(self[channel], prepend=np.nan) if channel.register else self[channel]
        return to_kw(values, channel.unit or "kW", self.hours)

    def ever(self, channel: Channel, holds: Callable[[Floats], Mask]) -> bool:
        """Whether this holds for some value, in the sample or not."""
        values = self.values[channel.column]
        return any(holds(values[meter[channel.cells]]).any() for meter in self.meters)


def nonzero(values: Floats) -> Mask:
    return np.abs(values) > 0


def _known(values: Floats) -> Floats:
    return values[np.isfinite(values)]


def rises(values: Floats) -> bool:
    """As a register does, but for a reset now and then."""
    known = _known(values)
    changes = np.diff(known)
    changes = changes[changes != 0]
    falls = np.count_nonzero(changes < 0)
    if falls <= 0.2 * len(changes):
        return bool(known.any())
    return bool(falls <= 2 and known.max() > 20 * np.abs(changes).min() and known.min() > 0)


def is_held(values: Floats) -> bool:
    """At one value for long stretches, and not zero, as a rating or a count is."""
    known = _known(values)
    return bool(len(known) >= 2 * _FEWEST and known.all() and (np.diff(known) != 0).mean() < 0.02)


def hardly_varies(values: Floats, band: float) -> bool:
    """Within this share of its middle, but for outages, as a voltage is."""
    known = _known(values)
    if len(known) < 2 * _FEWEST:
        return False
    middle = np.partition(known, len(known) // 2)[len(known) // 2]
    return bool(middle and (np.abs(known - middle) <= band * abs(middle)).mean() >= 0.9)


def _resolution(values: Floats) -> float:
    known = _known(values)[:200]
    fits = (n for n in range(6) if (np.abs(known - known.round(n)) < 1e-7).all())
    return 10.0 ** -next(fits, 6)


def _equal(one: Floats, other: Floats, slack: float) -> bool:
    telling = np.isfinite(one) & np.isfinite(other) & ((one != 0) | (other != 0))
    close = telling & (np.abs(one - other) <= slack)
    enough = close.sum() >= max(_FEWEST, 0.95 * telling.sum())
    return bool(enough and one[close].std() >= 3 * slack)  # or else anything would fit


def factor(one: Floats, other: Floats) -> float:
    """By which `one` is a multiple of `other`, or 0 if it is none."""
    at = np.flatnonzero(np.isfinite(one) & np.isfinite(other) & (other != 0))
    if len(at) < _FEWEST:
        return 0
    large = at[np.argsort(np.abs(other[at]))[len(at) // 2 :]]
    ratio = float(np.median(one[large] / other[large]))
    slack = _resolution(one) + abs(ratio) * _resolution(other) + 0.002 * np.abs(one[at]).mean()
    return ratio if _equal(one, ratio * other, slack) else 0


def is_total(total: Floats, parts: list[Floats]) -> bool:
    """Up to rounding. A measured parent is not: it has losses."""
    slack = _resolution(total) * (1 + len(parts)) / 2 + 1e-6 * np.nansum(np.abs(total)) / len(total)
    return _equal(total, np.nansum(parts, axis=0), max(slack, _resolution(parts[0])))


def near_sums(series: Floats) -> Iterator[tuple[int, list[int]]]:
    """Each of the series (count, times) that is nearly another, or the sum of some, with those.

    Separate loads may share a day's shape, but not their small ups and downs.
    """
    series = series[:, np.isfinite(series).all(axis=0)]
    if series.shape[1] < 3 * _FEWEST:
        return
    moves = np.diff(series)
    products = moves @ moves.T
    squares = products.diagonal() + 1e-12
    # Row n of the inverse holds the weights by which the others fit series n best.
    inverse = np.linalg.inv(products + np.diag(1e-6 * squares))
    likeness = products / np.sqrt(squares)
    np.fill_diagonal(likeness, -np.inf)
    for n, whole in enumerate(series):
        fitted = np.flatnonzero(-inverse[n] > inverse[n, n] / 2).tolist()
        for parts in fitted, [int(likeness[n].argmax())]:
            if _nearly(whole, series[parts].sum(axis=0), least=1 if len(parts) == 1 else 0.95):
                yield n, parts
                break


def _nearly(whole: Floats, parts: Floats, least: float) -> bool:
    """The whole may be a little larger, by losses or by parts that are not in the file."""
    with np.errstate(all="ignore"):
        return bool(
            least <= np.abs(whole).sum() / np.abs(parts).sum() < 1.25
            and np.corrcoef(whole, parts)[0, 1] > 0.98
            and np.corrcoef(np.diff(whole), np.diff(parts))[0, 1] > 0.97
        )


def sums_up(coarse: Floats, fine: Floats, running: bool) -> Side | None:
    """Whether `coarse` is the sum or the running sum of `fine`, and at which end it is stamped."""
    at, total = np.flatnonzero(np.isfinite(coarse)), np.append(0, np.nancumsum(fine))
    values = coarse[at]
    if factor(np.diff(values) if running else values[1:], np.diff(total[at + 1])):
        return "end"
    return (
        "start" if factor(np.diff(values) if running else values[:-1], np.diff(total[at])) else None
    )


def take_turns(one: Floats, other: Floats) -> bool:
    """Whether, again and again, one is zero or blank just while the other is not."""
    first, second = nonzero(one), nonzero(other)
    either = first | second
    alone = [np.count_nonzero(a & ~b) for a, b in ((first, second), (second, first))]
    switches = np.count_nonzero(np.diff(first[either]))
    return bool(min(alone) >= 4 and sum(alone) >= 0.8 * either.sum() >= 3 * switches >= 6)


def fade(one: Floats, other: Floats) -> bool:
    """Whether they take turns, and both are near zero as they do. Tariffs switch at any load."""
    if not take_turns(one, other):
        return False
    for values in (np.abs(np.nan_to_num(one)), np.abs(np.nan_to_num(other))):
        on = values > 0
        edges = on[1:-1] & ~(on[:-2] & on[2:])
        if edges.sum() < 4 or np.median(values[1:-1][edges]) > 0.4 * np.median(values[on]):
            return False
    return True


def is_current(amperes: Floats, volts: Floats, kw: Floats) -> bool:
    """P = k U I cos φ, with k from 1 to 3 by the phases, and U in V or kV."""
    at = np.isfinite(amperes * volts * kw) & (amperes * volts * kw != 0)
    if at.sum() < _FEWEST:
        return False
    ratio = np.abs(kw[at] / (amperes[at] * volts[at]))
    low, middle, high = np.percentile(ratio, [10, 50, 90])
    return bool(high < 1.15 * low and (0.7 < middle < 3.05 or 0.7 < 1000 * middle < 3.05))
