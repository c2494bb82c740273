"""What a model may see: one node's data, ending at the cutoff."""

import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ec_assets.calendar import DAY_OFF
from ec_assets.clock import DAY, Clock

Array = NDArray[np.floating]

MIN_ROWS = 17  # two weeks back from the day before delivery can always be indexed
MAX_WEATHER_GAP_HOURS = 6  # the longest gap that is interpolated


class SiteWeather(NamedTuple):
    """One variable at one site, as in a History."""

    value: Array
    measured: Array | None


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
    holiday_share: Array  # 1 on a holiday, and less where only a part of the country has one
    occasion: NDArray[np.integer]  # the same number for a holiday in every year, and else 0
    weekend: NDArray[np.bool_]
    day_off: NDArray[np.bool_]  # the cluster: weekends and holidays
    cutoff_slot: int  # load is known in row - 1 before this slot
    ahead: int = 1  # rows after the delivery day
    closed: Array | None = None  # for each row, the share of the node's sites that are closed
    delay: int = 0  # slots by which readings are expected to trail the cutoff
    revised: date | None = None  # the delivery day since which its past has stood as it does now
    rescaled: date | None = None  # the days before this one are restated at a later level
    measured: Mapping[str, Array] = field(default_factory=dict)  # beside forecasts in `weather`
    is_forecast: Mapping[str, NDArray[np.bool_]] = field(default_factory=dict)  # for each row
    # By variable and site, where a variable has several. Their blend goes into `weather`.
    sites: Mapping[str, Mapping[str, SiteWeather]] = field(default_factory=dict)
    refit_offset: int = 0  # days by which this node's tuning days follow the calendar's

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

    @cached_property
    def month_and_day(self) -> NDArray[np.int64]:
        """Each row's date as a number, such as 1224."""
        dates = np.datetime64(self.day) + (np.arange(len(self.load)) - self.row)
        months = dates.astype("datetime64[M]")
        return 100 * (months.astype(int) % 12 + 1) + (dates - months).astype(int) + 1

    @property
    def closed_share(self) -> Array:
        return np.zeros(len(self.load)) if self.closed is None else self.closed

    def date_of(self, row: int) -> date:
        return self.day + (int(row) - self.row) * DAY

    @property
    def measured_until(self) -> int:
        """The first position in a `measured` table that a later observation may bear on."""
        return self.cutoff - MAX_WEATHER_GAP_HOURS * self.slots // 24

    def last_days(self, days: int) -> "History":
        first = max(self.row - days, 0)
        return self._with_rows(lambda table: table[first:])

    def as_known_before(self, row: int) -> "History":
        """Cut at the cutoff before an earlier row."""
        earlier = self._with_rows(lambda table: table[: row + 1 + self.ahead])
        earlier = replace(earlier, day=self.date_of(row), load=earlier.load.copy(), measured={})
        earlier.load.ravel()[earlier.cutoff :] = np.nan
        return earlier

    def padded(self, rows: int) -> "History":
        """With so many more rows ahead, of which nothing is known."""

        def pad(table: np.ndarray) -> np.ndarray:
            unknown = np.nan if table.ndim == 2 else 0
            return np.concatenate([table, np.full((rows, *table.shape[1:]), unknown, table.dtype)])

        return replace(self._with_rows(pad), ahead=self.ahead + rows)

    def _with_rows(self, change: Callable[[Any], Any]) -> "History":
        daily = ("load", "holiday", "holiday_share", "occasion", "weekend", "day_off")
        changed = {name: change(getattr(self, name)) for name in daily}
        for name in "weather", "measured", "is_forecast":
            changed[name] = {key: change(table) for key, table in getattr(self, name).items()}
        return replace(self, **changed, closed=change(self.closed_share), sites={})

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

    @cached_property
    def is_plain(self) -> bool:
        """Whether every cutoff knows all of it."""
        return self.early is self.value and self.measured is None and self.issued.max() == -np.inf

    @cached_property
    def first_issued(self) -> Array:
        """For each day; infinite if none of its values has an issue time."""
        return np.where(self.issued > -np.inf, self.issued, np.inf).min(axis=1)

    @cached_property
    def last_issued(self) -> Array:
        return self.issued.max(axis=1)


class Days(NamedTuple):
    """A calendar as arrays, which the nodes of a region share. The names are those of a History."""

    first: date
    holiday: NDArray[np.bool_]
    holiday_share: Array
    occasion: NDArray[np.integer]
    weekend: NDArray[np.bool_]
    day_off: NDArray[np.bool_]

    @classmethod
    def of(cls, calendar: pd.DataFrame) -> "Days":
        """From `build_calendar`."""
        codes, names = pd.factorize(calendar["occasion"].to_numpy())
        return cls(
            calendar["date"].iat[0],
            **{name: calendar[name].to_numpy() for name in ("holiday", "holiday_share", "weekend")},
            occasion=np.array([*(zlib.crc32(name.encode()) for name in names), 0])[codes],
            day_off=(calendar["cluster"] == DAY_OFF).to_numpy(),
        )


@dataclass(frozen=True)
class NodeData:
    """All that is stored about a node over some days. Models only get views of it."""

    clock: Clock
    days: Days  # one for each row of `load`
    load: Array
    weather: Mapping[str, WeatherVariable] = field(default_factory=dict)
    overhang: NDArray[np.integer] | None = None  # steps by which a slot's readings outlast it
    closed: Array | None = None  # as in a History
    delay: int = 0
    bounds: tuple[float, float] = (-np.inf, np.inf)
    # The weather of the named sites that the node may use. `weather` is the site without a name.
    sites: Mapping[str, Mapping[str, WeatherVariable]] = field(default_factory=dict)
    refit_offset: int = 0  # as in a History

    @property
    def variables(self) -> list[str]:
        """The weather variables that any of its sites has."""
        return sorted({name for site in (self.weather, *self.sites.values()) for name in site})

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
        row = (day - self.days.first).days
        lookback_days = max(min(lookback_days, row), MIN_ROWS - 2)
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
        days = {name: getattr(self.days, name)[rows] for name in Days._fields[1:]}
        if self.closed is not None:
            days["day_off"] = days["day_off"] | (self.closed[rows] == 1)
        history = History(
            day=day,
            load=load[unused:],
            weather={},
            **days,
            cutoff_slot=cutoff_slot,
            ahead=ahead,
            closed=None if self.closed is None else self.closed[rows],
            delay=self.delay,
            refit_offset=self.refit_offset,
        )
        return self._with_weather(history, rows, weather_by)

    def _with_weather(self, history: History, rows: slice, moment: float | None) -> History:
        cutoff = moment or self.clock.cutoff(history.day).timestamp()
        # Whatever was issued later than this served no forecast of its day.
        noon = 86400 * (history.ordinal - date(1970, 1, 1).toordinal() + 0.5)
        found: dict[str, dict[str, SiteWeather]] = {}
        is_forecast: dict[str, Any] = {}
        for site, variables in sorted({"": self.weather, **self.sites}.items()):
            for name, variable in variables.items():
                value, measured = variable.value[rows], None
                ahead: Any = np.zeros(len(noon), bool)
                if not variable.is_plain:
                    issued = variable.issued[rows]
                    value = value.copy()
                    late = np.flatnonzero(variable.last_issued[rows] > cutoff)
                    value[late] = np.where(issued[late] <= cutoff, value[late], np.nan)
                    ahead = variable.first_issued[rows] <= np.minimum(noon, cutoff)
                    if moment is None:
                        value[-1] = variable.early[rows][-1]
                if variable.measured is not None:
                    measured = variable.measured[rows].copy()
                    measured.ravel()[history.measured_until :] = np.nan
                    if np.isfinite(issued[history.row]).any():  # in operation, not a hindcast
                        later = np.arange(value.size).reshape(value.shape) >= history.cutoff
                        value[later & np.isinf(issued)] = np.nan
                if np.isfinite(value).any():
                    found.setdefault(name, {})[site] = SiteWeather(value, measured)
                    is_forecast[name] = ahead | is_forecast.get(name, False)
        alone = {name: one for name, at in found.items() if len(at) == 1 for one in at.values()}
        return replace(
            history,
            weather={name: alone[name].value for name in sorted(alone)},
            measured={
                name: one.measured for name, one in alone.items() if one.measured is not None
            },
            is_forecast=is_forecast,
            sites={name: at for name, at in found.items() if len(at) > 1},
        )
