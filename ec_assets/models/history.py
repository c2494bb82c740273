"""What a model may see: one node's data, ending at the cutoff."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ec_assets.calendar import DAY_OFF
from ec_assets.clock import DAY, Clock

Array = NDArray[np.floating]

MIN_ROWS = 17  # two weeks back from the day before delivery can always be indexed


@dataclass(frozen=True)
class History:
    """The data known at the cutoff before `day`, as (days, slots) tables on the local clock.

    All arrays share their rows. Row `self.row` is the delivery day, and `ahead` rows follow it,
    for weather lags that look ahead and for bridge days. NaN marks whatever is not known: load
    after the cutoff, gaps, flagged readings, the hour skipped in spring, missing weather.
    """

    day: date
    load: Array
    weather: Mapping[str, Array]
    holiday: NDArray[np.bool_]
    day_off: NDArray[np.bool_]  # the cluster: weekends and holidays
    cutoff_slot: int  # load is known in row - 1 before this slot
    ahead: int = 1  # rows after the delivery day
    closed: Array | None = None  # for each row, the share of the node's sites that are closed
    delay: int = 0  # slots by which readings are expected to trail the cutoff
    revised: date | None = None  # the delivery day since which its past has stood as it does now
    rescaled: date | None = None  # the days before this one are restated at a later level

    @property
    def row(self) -> int:
        return len(self.load) - 1 - self.ahead

    @property
    def slots(self) -> int:
        return self.load.shape[1]

    @property
    def cutoff(self) -> int:
        """The first unknown position in `load.ravel()`."""
        return (self.row - 1) * self.slots + self.cutoff_slot

    @property
    def ordinal(self) -> NDArray[np.int64]:
        """Each row's `date.toordinal()`."""
        return np.arange(len(self.load)) - self.row + self.day.toordinal()

    @property
    def weekday(self) -> NDArray[np.int64]:
        """Each row's weekday; Monday is 0."""
        return (self.ordinal - 1) % 7

    @property
    def closed_share(self) -> Array:
        return np.zeros(len(self.load)) if self.closed is None else self.closed

    def date_of(self, row: int) -> date:
        return self.day + (int(row) - self.row) * DAY

    def last_days(self, days: int) -> "History":
        rows = slice(max(self.row - days, 0), None)
        return replace(
            self,
            load=self.load[rows],
            weather={name: values[rows] for name, values in self.weather.items()},
            holiday=self.holiday[rows],
            day_off=self.day_off[rows],
            closed=self.closed_share[rows],
        )

    def known_days(self, before: date | None = None) -> float:
        """Days' worth of readings, or of those that were complete at the cutoff of `before`."""
        end = len(self.load) if before is None else self.row - 1 - (self.day - before).days
        return np.count_nonzero(np.isfinite(self.load[: max(end, 0)])) / self.slots

    def silent_days(self) -> float:
        """Days from the last reading to the cutoff; infinite without any."""
        known = np.isfinite(self.load.ravel()[: self.cutoff])[::-1]
        return int(known.argmax()) / self.slots if known.any() else np.inf


@dataclass(frozen=True)
class WeatherVariable:
    """One variable as (days, slots) tables."""

    value: Array  # as forecast at each day's own cutoff; failing that, as first known later
    issued: Array  # when `value` became known, in epoch seconds; -inf where no file says
    early: Array  # as forecast one cutoff earlier
    measured: Array | None = None  # observations, where the variable has both them and forecasts

    @classmethod
    def observed(cls, value: Array) -> "WeatherVariable":
        return cls(value, np.full(value.shape, -np.inf), value)


@dataclass(frozen=True)
class NodeData:
    """All that is stored about a node over some days. Models only get views of it."""

    clock: Clock
    calendar: pd.DataFrame  # from `build_calendar`, one row for each row of `load`
    load: Array
    weather: Mapping[str, WeatherVariable] = field(default_factory=dict)
    overhang: NDArray[np.integer] | None = None  # steps by which a slot's readings outlast it
    closed: Array | None = None  # as in a History
    delay: int = 0
    bounds: tuple[float, float] = (-np.inf, np.inf)
    # The weather of the named sites that the node may use. `weather` is the site without a name.
    sites: Mapping[str, Mapping[str, WeatherVariable]] = field(default_factory=dict)

    @property
    def variables(self) -> list[str]:
        """The weather variables that any of its sites has."""
        return sorted({name for site in (self.weather, *self.sites.values()) for name in site})

    @cached_property
    def first_day(self) -> date:
        return self.calendar["date"].iat[0]

    @cached_property
    def _holiday(self) -> NDArray[np.bool_]:
        return self.calendar["holiday"].to_numpy()

    @cached_property
    def _day_off(self) -> NDArray[np.bool_]:
        return (self.calendar["cluster"] == DAY_OFF).to_numpy() | (self.closed == 1)

    def view(
        self,
        day: date,
        lookback_days: int,
        ahead: int = 1,
        weather_by: float | None = None,
        cutoff_slot: int | None = None,
    ) -> History:
        """The data known at the cutoff before `day`, reaching back `lookback_days` at most.

        An issue at another moment has its own `cutoff_slot`, and the weather known by `weather_by`.
        """
        row = (day - self.first_day).days
        lookback_days = max(lookback_days, MIN_ROWS - 2)
        cutoff_slot = self.clock.cutoff_slot if cutoff_slot is None else cutoff_slot
        if row < lookback_days or row + ahead >= len(self.load):
            first, last = day - lookback_days * DAY, day + ahead * DAY
            raise IndexError(f"the data do not span {first} to {last}")
        rows = slice(row - lookback_days, row + 1 + ahead)
        load = self.load[rows].astype(np.float64)
        cutoff = (lookback_days - 1) * self.clock.slots + cutoff_slot - self.delay
        steps = load.reshape(-1)
        steps[cutoff:] = np.nan
        if self.overhang is not None:
            overhang = self.overhang[rows].ravel()
            near = np.arange(max(cutoff - int(overhang.max()), 0), cutoff)
            steps[near[near + overhang[near] >= cutoff]] = np.nan

        with_load = np.flatnonzero(np.isfinite(load).any(axis=1))
        unused = int(with_load.min(initial=lookback_days + 2 - MIN_ROWS))
        rows = slice(rows.start + unused, rows.stop)
        return History(
            day=day,
            load=load[unused:],
            weather=self._weather_known(rows, day, weather_by),
            holiday=self._holiday[rows],
            day_off=self._day_off[rows],
            cutoff_slot=cutoff_slot,
            ahead=ahead,
            closed=None if self.closed is None else self.closed[rows],
            delay=self.delay,
        )

    def _weather_known(self, rows: slice, day: date, moment: float | None) -> dict[str, Array]:
        weather, cutoff = {}, moment or self.clock.cutoff(day).timestamp()
        for name, variable in sorted(self.weather.items()):
            value = np.where(variable.issued[rows] <= cutoff, variable.value[rows], np.nan)
            if moment is None:
                value[-1] = variable.early[rows][-1]
            if np.isfinite(value).any():
                weather[name] = value
        return weather
