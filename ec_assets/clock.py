"""The project's time grid: UTC steps, and the local days and slots they fall in."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

DAY = timedelta(days=1)


def days_between(first: date, last: date) -> list[date]:
    """Every day from `first` to `last`, both included."""
    return [first + n * DAY for n in range((last - first).days + 1)]


def to_seconds(stamps: pd.DatetimeIndex) -> NDArray[np.int64]:
    """Seconds since the epoch."""
    return stamps.as_unit("s").asi8


def to_stamps(seconds: NDArray[np.int64]) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(seconds.astype("datetime64[s]"), tz="UTC")


@dataclass(frozen=True)
class Grid:
    """The steps of consecutive local days. A slot is a step's place on the wall clock."""

    start: NDArray[np.int64]  # seconds since the epoch
    row: NDArray[np.int64]  # days since the grid's first day
    slot: NDArray[np.int64]
    shape: tuple[int, int]  # days, slots

    def fold(self, values: NDArray) -> NDArray[np.float64]:
        """Steps to a (days, slots) table: a repeated hour is averaged, a skipped one is NaN."""
        known = np.isfinite(values)
        cell = (self.row * self.shape[1] + self.slot)[known]
        size = self.shape[0] * self.shape[1]
        with np.errstate(invalid="ignore"):
            mean = np.bincount(cell, values[known], size) / np.bincount(cell, minlength=size)
        return mean.reshape(self.shape)


@dataclass(frozen=True)
class Clock:
    timezone: str
    step: timedelta
    cutoff_time: time = time(10)

    @property
    def step_seconds(self) -> int:
        return int(self.step.total_seconds())

    @property
    def slots(self) -> int:
        return DAY // self.step

    @property
    def cutoff_slot(self) -> int:
        """How many slots of the day before delivery have ended at the cutoff."""
        return timedelta(hours=self.cutoff_time.hour, minutes=self.cutoff_time.minute) // self.step

    def cutoff(self, day: date) -> datetime:
        """The instant at which the forecast for `day` is due."""
        zone = ZoneInfo(self.timezone)
        wall = datetime.combine(day - DAY, self.cutoff_time, zone)
        # At a clock change the wall time has two readings; all earlier slots end by the later.
        return max(wall.replace(fold=fold).astimezone(UTC) for fold in (0, 1))

    def day_of(self, seconds: float) -> date:
        return datetime.fromtimestamp(seconds, ZoneInfo(self.timezone)).date()

    def today(self) -> date:
        return datetime.now(ZoneInfo(self.timezone)).date()

    def grid(self, first: date, last: date | None = None) -> Grid:
        """The steps from the start of `first` to the end of `last` (by default, of `first`)."""
        return _grid(self, first, last or first)


@lru_cache(maxsize=32)
def _grid(clock: Clock, first: date, last: date) -> Grid:
    step, days = clock.step_seconds, (last - first).days + 1
    # Some zones have no midnight on the day of a change, so count from noon and cut to size.
    noon = int(datetime.combine(first, time(12), ZoneInfo(clock.timezone)).timestamp())
    start = np.arange(noon - 86400, noon + (days + 1) * 86400, step)
    zone = ZoneInfo(clock.timezone)
    before, after = (
        datetime.fromtimestamp(end, zone).utcoffset() for end in start[[0, -1]].tolist()
    )
    if days == 1 and before == after:  # most days, which are asked for by the thousand
        wall = start + int((before or timedelta()).total_seconds())
    else:
        wall = to_seconds(to_stamps(start).tz_convert(clock.timezone).tz_localize(None))
    row = wall // 86400 - (first - date(1970, 1, 1)).days
    inside = (row >= 0) & (row < days)
    return Grid(start[inside], row[inside], wall[inside] % 86400 // step, (days, clock.slots))
