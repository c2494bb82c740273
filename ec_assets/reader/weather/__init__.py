"""Read a weather file: the stages of a meter file, but values are instants, not intervals."""

import re
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ec_assets.errors import InputError
from ec_assets.reader import limits
from ec_assets.reader.log import Log, NeedsOption, listing, quote
from ec_assets.reader.options import WeatherOptions, how_to_set
from ec_assets.reader.readings import Floats, Mask, Seconds, WeatherFile
from ec_assets.reader.roles.keys import Repeats
from ec_assets.reader.roles.row_groups import rows_by_code
from ec_assets.reader.table import Column, Labels, Table, cells
from ec_assets.reader.table.numbers import any_value, read_numbers
from ec_assets.reader.table.words import IDS, TIMES
from ec_assets.reader.tables import naming, read_tables
from ec_assets.reader.time.columns import TimeColumns
from ec_assets.reader.time.instants import TimeReader, Times
from ec_assets.reader.time.steps import interval_lengths, steps_between
from ec_assets.reader.time.timeline import build_timeline
from ec_assets.reader.weather.services import as_published
from ec_assets.reader.weather.sites import (
    in_words,
    series_by_header,
    series_name,
    site_and_variable,
    without_unit,
)
from ec_assets.reader.weather.temperature import find_temperature, to_celsius

_KEYS = ["issued_at", "timestamp"]
_NOT_ISSUED = np.iinfo(np.int64).min  # NaT, as a number


@dataclass(frozen=True)
class WeatherReader:
    path: Path
    options: WeatherOptions
    default_zone: str | None
    log: Log

    def read(self) -> WeatherFile:
        with naming(self.path):
            frames = read_tables(
                self.path, self.options, self.log, self._table, prepare=self._prepare
            )
            frame = pd.concat(frames, ignore_index=True)
            names = dict.fromkeys(site_and_variable(n)[1] for n in frame.columns.drop(_KEYS))
            if "temperature" not in names:
                self._miss_temperature(list(names))
            if self.options.by_station:  # a station need not have every variable, or any
                frame = frame.loc[:, frame.notna().any() | frame.columns.isin(_KEYS)]
            if len(frames) > 1:  # the later table wins, value by value
                frame = frame.groupby(_KEYS, as_index=False).last()
            for key in _KEYS:
                frame[key] = pd.DatetimeIndex(frame[key].to_numpy().view("datetime64[s]"), tz="UTC")
            variables = sorted(frame.columns.drop(_KEYS), key=lambda name: name != "temperature")
            frame = frame[[*_KEYS[::-1], *variables]].sort_values(_KEYS, ignore_index=True)
            return WeatherFile(frame, self.log.findings(), list(self.log.plan))

    def _prepare(self, table: Table) -> Table:
        return as_published(table, self.path, self.options, self.default_zone, self.log)

    def _miss_temperature(self, names: list[str]) -> None:
        if self.options.column or not names:
            wanted = quote(self.options.column or "temperature")
            problem = f"{wanted} matches none of the variables {listing(names)}."
            raise NeedsOption(problem, "column", names[0] if names else "NAME")
        fix = how_to_set("column", names[0])
        wide = len(names) > 1 and not self.options.by_station
        self.log.may_have_stations |= wide
        more = f" If the columns are stations, set {how_to_set('by_station')}." * wide
        self.log.warn(f"No one column is the temperature. To pick one, set such as {fix}.{more}")

    def _table(self, table: Table, when: TimeColumns) -> pd.DataFrame:
        free = [column for column in when.others if column.setting.role != "ignored"]
        stations = [column for column in free if _is_station(column)]
        columns = _variable_columns([c for c in free if c not in stations], stations, when)
        temperature = find_temperature(columns, self.options.column)
        if table.part and not temperature and (not columns or (when.end and not when.has_times)):
            self.log.detect(f"Skipped {quote(table.part)}: it describes stations or periods.")
            return pd.DataFrame({key: np.zeros(0, np.int64) for key in _KEYS})
        if not columns:
            raise InputError("no column holds numbers beside the times. Export it again.")
        values = read_numbers(table, columns, self.options.decimal, self.log)
        reader = TimeReader(table, when, self.options, self.default_zone, self.log)
        times = reader.read(filled := any_value(values))
        for column in table.columns:
            if column is when.issued:
                self.log.explain(column.name, "issued", "says when each forecast was made")
            elif self.options.by_station and column in stations[:1]:
                self.log.explain(column.name, "id", "names the sites")
            elif column in stations:
                self.log.explain(column.name, "id", "tells places apart, which are averaged")
            elif column not in when.others:
                self.log.explain(column.name, *when.role(column))
            elif column.name and column.name not in (c.name for c in columns):
                self.log.explain(column.name, "ignored", "holds no variable of its own")
        variables: dict[str, Floats] = {}
        for name, column, series in zip(
            self._names(columns, temperature, stations), columns, values, strict=True
        ):
            if site_and_variable(name)[1] == "temperature":
                series = to_celsius(table, column, series, self.options.unit, self.log)
            else:
                self.log.explain(column.name, "variable", "holds numbers", in_words(name))
            variables[name] = series
        issued = self._issued(table, when, reader.issue_times(), filled)
        try:
            return self._frame(table, times, issued, stations, variables)
        except NeedsOption as error:
            spare = [
                table.keys[c] for c in free if c not in stations + columns and len(c.sample) > 1
            ]
            fix = f"{(spare or ['NAME'])[0]}=id"
            raise NeedsOption(error.problem, "columns", fix, ", or the role issued") from None

    def _names(
        self, columns: list[Column], temperature: Column | None, stations: list[Column]
    ) -> list[str]:
        if self.options.by_station and not stations:
            return series_by_header(columns)
        names: list[str] = []
        for column in columns:
            taken = [*names, "temperature", *_KEYS]
            names.append("temperature" if column is temperature else _clean_name(column, taken))
        return names

    def _issued(
        self, table: Table, when: TimeColumns, times: Times | None, filled: Mask
    ) -> Seconds:
        if times is None or when.issued is None:
            return np.full(len(table.lines), _NOT_ISSUED)
        labels = when.issued.labels
        for code in np.flatnonzero(~times.valid):
            rows = np.flatnonzero((times.codes == code) & filled)
            if len(rows) and not cells.is_missing(labels.text(rows[0])):
                raise InputError(
                    f"the time of issue {quote(labels.text(rows[0]))} on {table.place(rows[0])} "
                    "cannot be read. Write it like 2024-01-31T06:00Z."
                )
        # In the repeated hour, the later instant cannot let a forecast be used too early.
        return np.where(times.valid, times.late, _NOT_ISSUED)[times.codes]

    def _frame(
        self,
        table: Table,
        times: Times,
        issued: Seconds,
        stations: list[Column],
        variables: dict[str, Floats],
    ) -> pd.DataFrame:
        issues = Labels.of(pa.array(issued))
        issues = Labels(issues.codes, issues.texts.cast(pa.string()))
        parts: dict[str, list[NDArray]] = {name: [] for name in (*_KEYS, *variables)}
        sites = []
        for rows in rows_by_code(reduce(Labels.joined, (c.labels for c in stations), issues)):
            assert rows is not None
            timeline = build_timeline(times, times.codes[rows], self.log)
            parts["timestamp"].append(self._moved(timeline.instants, times))
            parts["issued_at"].append(np.full(len(timeline.instants), issued[rows][0]))
            if stations:
                sites.append(stations[0].labels.codes[rows][0])
            for name, values in variables.items():
                parts[name].append(timeline.collect(values[rows], rows, table, self.log))
        frame = pd.DataFrame({name: np.concatenate(arrays) for name, arrays in parts.items()})
        if stations and self.options.by_station:
            texts = np.array(stations[0].labels.texts.to_pylist(), object)
            site = np.repeat(texts[sites], list(map(len, parts["timestamp"])))
            wide = frame.groupby([*_KEYS, site]).mean().unstack()
            wide.columns = [series_name(site, name) for name, site in wide.columns]
            return wide.reset_index()
        averaged = stations and frame.duplicated(_KEYS).any()
        if averaged and len(set(sites)) > 1:
            self.log.may_have_stations = True
            self.log.assume(
                f"The stations in {quote(stations[0].name)} are averaged. To make each a site, "
                f"set {how_to_set('by_station')}."
            )
        return frame.groupby(_KEYS, as_index=False).mean() if averaged else frame

    def _moved(self, instants: Seconds, times: Times) -> Seconds:
        """Values stand at their stamps, unless the user says that those end an interval."""
        if self.options.stamp != "end" or times.side != "end":
            return instants
        steps = steps_between(instants)
        return instants if steps is None else instants - interval_lengths(instants, steps, "end")


def _is_station(column: Column) -> bool:
    says = column.says
    named = says.has(*IDS, "place") and says.only(*IDS, "place")
    if column.setting.role or not named or column.numbers_rows:
        return column.setting.role == "id"
    return not column.holds_numbers or 4 * len(column.labels.texts) <= len(column.cells) + 3


def _variable_columns(
    free: list[Column], stations: list[Column], when: TimeColumns
) -> list[Column]:
    """A column for each variable, also where the file has a row for each, or a column of units."""
    columns = [column for column in free if _is_variable(column)]
    unit = next((column for column in free if column.says.only("unit") and column.sample), None)
    texts = [column for column in free if column is not unit and not column.holds_numbers]
    if len(columns) == 1 and columns[0].says.nameless:
        repeats = Repeats(when)
        for name in texts:
            if (
                name.says.has("kind")
                or name.setting.role == "kind"
                or repeats.separated_by(name, stations)
            ):
                return _spread(columns[0], name.labels, unit)
    if unit and len(unit.sample) == 1:
        return [replace(column, note=column.note or unit.sample[0]) for column in columns]
    return columns


def _spread(values: Column, names: Labels, unit: Column | None) -> list[Column]:
    limits.check_shape(len(names.codes), len(names.texts))
    columns = []
    for code, name in enumerate(names.texts.to_pylist()):
        if (its := names.codes == code).any() and name:
            note = unit.labels.text(int(its.argmax())) if unit else ""
            columns.append(Column(name, pc.if_else(its, values.cells, None), "", note))
    return columns


def _is_variable(column: Column) -> bool:
    says = column.says
    if column.numbers_rows or not column.holds_numbers or not (column.name or column.sample):
        return False
    bookkeeping = says.has("status", "calendar", *TIMES) and says.only("status", "calendar", *TIMES)
    return not bookkeeping and not re.fullmatch(r"QN_\d+", column.name)


def _clean_name(column: Column, taken: list[str]) -> str:
    """The header without a unit in brackets."""
    name = without_unit(column.name) or "unnamed"
    taken = [other.casefold() for other in taken]
    numbered = (name, *(f"{name}_{n}" for n in range(2, len(taken) + 3)))
    return next(option for option in numbered if option.casefold() not in taken)
