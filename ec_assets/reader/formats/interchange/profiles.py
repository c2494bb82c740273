"""Collect the load profiles of one file, and account for the values that are left out."""

import math
from array import array
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from ec_assets.errors import InputError
from ec_assets.reader import limits

MAX_READINGS = 10**7  # their table takes about 1.5 GB
MAX_CHANNELS = 200_000
MAX_NAME_LENGTH = 64
MAX_INTERVAL = 25 * 3600  # a day on which the clocks go back
END_OF_2099 = 4_102_444_800


class Unit(NamedTuple):
    to_kilo: float
    is_energy: bool


_POWER = {"W": 1e-3, "WTT": 1e-3, "KW": 1.0, "KWT": 1.0, "MW": 1e3, "MAW": 1e3, "GW": 1e6}
_ENERGY = {"WH": 1e-3, "WHR": 1e-3, "KWH": 1.0, "MWH": 1e3, "GWH": 1e6}
# The units of active power and energy, by their symbols and by their UN/ECE codes.
UNITS = {code: Unit(size, code in _ENERGY) for code, size in (_POWER | _ENERGY).items()}

Direction = Literal["offtake", "injection", "net"]


class Channel(NamedTuple):
    meter: str
    name: str
    direction: Direction
    rank: int = 0  # a channel of a higher number repeats what those of a lower one hold


def number(text: str) -> float:
    """NaN if the text is none. These formats never group digits, so a comma is a decimal mark."""
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan


def check_record(length: int, place: str) -> None:
    """Of a line, a segment or a piece of markup that has not ended yet."""
    if length > limits.MAX_LINE_BYTES:
        raise InputError(
            f"{place} is over the limit of {limits.MAX_LINE_BYTES:,} characters. "
            "The file is damaged; ask for it again."
        )


class Profiles:
    def __init__(self) -> None:
        self.place: Callable[[], str] = str  # where the parser is, as in "line 7"
        self._channels: dict[Channel, int] = {}
        self._channel, self._start, self._end = array("i"), array("q"), array("q")
        self._kw, self._estimated = array("d"), array("b")
        self._other: dict[str, str] = {}  # by meter, its first channel that is no load
        self._remarks: dict[str, tuple[int, str]] = {}
        self._first_fault = ""

    def add(
        self, channel: Channel, start: int, end: int, value: float, unit: Unit, estimated: bool
    ) -> None:
        if not 0 <= start < end < END_OF_2099:
            self.fault("Values whose interval is impossible")
            return
        kw = value * unit.to_kilo * (3600 / (end - start) if unit.is_energy else 1)
        if end - start > MAX_INTERVAL:
            self.remark("Values for more than a day are no load profile, and are left out.")
        elif not math.isfinite(kw):
            self.fault("Values that are not numbers")
        else:
            limits.check(len(self._kw) + 1, MAX_READINGS, "readings")
            if channel not in self._channels:
                self._check(channel.meter, channel.name)
                self._channels[channel] = len(self._channels)
            self._channel.append(self._channels[channel])
            self._start.append(start)
            self._end.append(end)
            self._kw.append(kw)
            self._estimated.append(estimated)

    def pass_over(self, meter: str, channel: str) -> None:
        """Reactive energy and the like: worth a warning only if the meter has nothing else."""
        if meter not in self._other:
            self._check(meter, "")
            self._other[meter] = channel[:MAX_NAME_LENGTH]

    def remark(self, sentence: str, count: int = 1) -> None:
        """Counts add up, and the first place is kept."""
        before, place = self._remarks.get(sentence) or (0, self.place())
        self._remarks[sentence] = before + count, place

    def fault(self, what: str) -> None:
        """Something is left out as it breaks the format. That is an error if nothing remains."""
        self._first_fault = self._first_fault or f"{self.place()}: {what[0].lower()}{what[1:]}"
        self.remark(f"{what} are left out.")

    def _check(self, *names: str) -> None:
        limits.check(len(self._channels) + len(self._other) + 1, MAX_CHANNELS, "channels")
        if max(map(len, names)) > MAX_NAME_LENGTH:
            raise InputError(
                f"{self.place()}: the id of the meter or channel is over the limit of "
                f"{MAX_NAME_LENGTH} characters. The file is damaged; ask for it again."
            )

    def table(self, warn: Callable[[str], None]) -> pd.DataFrame:
        """A row for each reading, in the file's order.

        `meter`, `channel` and `direction` ("offtake" or "injection") are text, `start` and `end`
        seconds since the epoch, `kw` the mean power in that direction, and `estimated` a flag.
        """
        if self._first_fault and not self._kw:
            raise InputError(
                f"it has no usable reading. The first fault is at {self._first_fault}. "
                "Ask its sender for a corrected file."
            )
        for sentence, (count, place) in self._remarks.items():
            warn(f"{sentence} Count: {count:,}; first: {place}." if count else sentence)
        if lacking := sorted(self._other.keys() - {channel.meter for channel in self._channels}):
            warn(
                f"Meters without a profile of active energy or power are left out. Count: "
                f"{len(lacking):,}; first: {lacking[0]!r}, which has {self._other[lacking[0]]!r}."
            )
        channels = pd.DataFrame(list(self._channels), columns=Channel._fields)
        index = np.asarray(self._channel)
        rows = np.flatnonzero(_counting(channels)[index])
        labels = {
            "meter": channels["meter"],
            "channel": channels["name"],
            "direction": channels["direction"].replace("net", "offtake"),
        }
        return pd.DataFrame(
            {
                **{
                    name: text.astype("str").array.take(index[rows])
                    for name, text in labels.items()
                },
                "start": np.asarray(self._start)[rows],
                "end": np.asarray(self._end)[rows],
                "kw": np.asarray(self._kw)[rows],
                "estimated": np.asarray(self._estimated, bool)[rows],
            },
            copy=False,
        )


def _counting(channels: pd.DataFrame) -> np.ndarray:
    """Which channels add up to their meter's load without counting anything twice."""
    best = channels["rank"] == channels.groupby(["meter", "direction"])["rank"].transform("min")
    is_net = channels["direction"] == "net"
    return (best & ~(is_net & channels["meter"].isin(channels["meter"][~is_net]))).to_numpy(bool)
