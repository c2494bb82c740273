"""A forecast's stored explanation, and its tables as text, for the page and the terminal."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import duckdb
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ec_assets.outputs.report.curves import wall_times

UNEXPLAINED = (
    "Only ec-auto explains its forecasts. Its fallbacks have no explanation, nor have days "
    "forecast by an earlier version or thinned by the retention setting."
)


class TextTable(NamedTuple):
    title: str
    columns: list[str]
    rows: list[list[str]]


@dataclass(frozen=True)
class Explanation:
    node: str
    model: str
    day: date
    times: list[str]
    variables: list[str]
    parts: NDArray  # (parts, steps): the usual day, the calendar, each variable, recent load
    similar_days: list[tuple[date, float, float]]  # with their means and peaks
    weights: list[tuple[str, str, float]]  # by variable and site

    @property
    def names(self) -> list[str]:
        weather = [f"Weather: {name.replace('_', ' ')}" for name in self.variables]
        return [f"Usual {self.day:%A}", "Calendar", *weather, "Recent load"]

    @cached_property
    def size(self) -> float:
        """Unlike its mean, this is not near zero where import and export cancel."""
        return float(np.abs([self.parts[0], self.parts.sum(axis=0)]).mean(axis=1).max())

    @cached_property
    def decimals(self) -> int:
        """Three or four significant digits of the size; negative for a large one."""
        return min(2 - math.floor(math.log10(self.size or 1) - 0.3), 9)

    def number(self, value: float, sign: str = "") -> str:
        rounded = round(float(value), self.decimals) + 0.0  # without a negative zero
        return f"{rounded:{sign if rounded else ''},.{max(self.decimals, 0)}f}"

    def rounded(self, parts: NDArray) -> list[float]:
        """The parts, and last their sum. Recent load is the rest, also of the rounding."""
        *known, _, total = (
            round(value, self.decimals) for value in [*parts.tolist(), float(parts.sum())]
        )
        return [*known, total - sum(known), total]

    def tables(self, unit: str) -> list[TextTable]:
        peak = int(self.parts.sum(axis=0).argmax())
        columns = self.rounded(self.parts.mean(axis=1)), self.rounded(self.parts[:, peak])
        signs = ["", *"+" * (len(self.parts) - 1), ""]
        rows = zip([*self.names, "Forecast"], signs, *columns, strict=True)
        tables = [
            TextTable(
                f"The parts, in {unit}",
                ["Part", "Day's mean", f"At the peak, {self.times[peak]}"],
                [[name, *(self.number(v, sign) for v in values)] for name, sign, *values in rows],
            ),
            TextTable(
                f"The most similar past days, as measured in {unit}",
                ["Day", "Mean", "Peak"],
                [
                    [f"{day:%a} {day.day} {day:%b %Y}", *map(self.number, outcome)]
                    for day, *outcome in self.similar_days
                ],
            ),
            TextTable(
                "The weather sites' weights",
                ["Site", "Variable", "Weight"],
                [[site or "No name", name, f"{share:.0%}"] for name, site, share in self.weights],
            ),
        ]
        return [table for table in tables if table.rows]


def read_explanations(
    db: duckdb.DuckDBPyConnection, wanted: Iterable[tuple[date, str]], timezone: str
) -> list[Explanation]:
    """Those that are stored for these days and nodes."""
    days, nodes = zip(*wanted, strict=True)
    db.register("wanted", pa.table({"date": days, "node": nodes}))

    def grouped(table: str, columns: str, order: str) -> dict[tuple, list]:
        found = defaultdict(list)
        query = f"""
            SELECT date, node, model, {columns} FROM {table} SEMI JOIN wanted USING (date, node)
            ORDER BY {order}
        """
        for row in db.execute(query).fetchall():
            found[row[:3]].append(row[3:])
        return found

    similar = grouped("similar_days", "day, mean, peak", "rank")
    weights = grouped("site_weights", "variable, site, weight", "variable, weight DESC, site")
    rows = db.sql("""
        SELECT date, node, model, variable, epoch(timestamp)::BIGINT AS second, value,
               list_position(['usual_day', 'calendar', 'weather', 'recent_load'], part) AS place
        FROM explanations SEMI JOIN wanted USING (date, node)
        ORDER BY date, node, model, place, variable, second
    """).to_arrow_table()
    place, seconds, values = (rows[name].to_numpy() for name in ("place", "second", "value"))
    starts = np.flatnonzero(np.diff(place, prepend=np.int32(5)) < 0)
    keys = rows.select(["date", "node", "model"]).take(starts).to_pylist()
    variables, times, found = rows["variable"].combine_chunks(), {}, []
    for key, (start, end) in zip(keys, pairwise([*starts, len(place)]), strict=True):
        day, node, model = key = tuple(key.values())
        if day not in times:
            times[day] = wall_times(np.unique(seconds[start:end]), timezone)
        steps = len(times[day])
        names = [variables[at].as_py() for at in range(start + 2 * steps, end - steps, steps)]
        parts = np.nan_to_num(values[start:end]).reshape(-1, steps)
        found.append(
            Explanation(node, model, day, times[day], names, parts, similar[key], weights[key])
        )
    return found
