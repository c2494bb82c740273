"""Queries on the result tables, with nodes and models numbered as the page numbers them."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Self, TypedDict

import duckdb
import pyarrow as pa

from ec_assets.outputs.report import AT_RISK


class Table(TypedDict):
    columns: list[str]
    rows: list[list[Any]]


@dataclass(frozen=True)
class Results:
    db: duckdb.DuckDBPyConnection
    nodes: dict[str, int]  # with their levels, highest first
    models: list[str]  # the main one first
    days: dict[date, int]  # the forecast days in order, with their numbers of steps
    ranking: list[str]  # the nodes, those that matter most first

    @classmethod
    def survey(
        cls,
        db: duckdb.DuckDBPyConnection,
        levels: Mapping[str, int],
        models: Sequence[str],
        focus: str | None = None,
    ) -> Self:
        """Find what was forecast. Stored days may have nodes and models that were since removed.

        Queries may then use `made`, with a row for each forecast, and join `nodes` and `models`,
        which give the positions `n` and `m` and a node's `rank`.
        """
        db.execute("""
            CREATE OR REPLACE TEMP TABLE made AS
            SELECT date, node, model, quality, weather, made_at, version, count(*) AS steps
            FROM forecasts GROUP BY ALL
        """)
        found = db.execute("""
            SELECT date, model, max(steps), list(node) FROM made GROUP BY ALL ORDER BY date, model
        """).fetchall()
        days = {day: steps for day, _, steps, _ in found}
        current = {model for day, model, *_ in found if day == found[-1][0]}
        stored = dict.fromkeys(model for _, model, *_ in found)
        known = [model for model in dict.fromkeys([*models, *stored]) if model in stored]
        known.sort(key=lambda model: model not in current)
        nodes = {node: 1 for *_, names in found for node in names} | dict(levels)
        names = sorted(nodes, key=lambda node: (-nodes[node], _natural(node), node))
        latest = db.execute(
            """
            SELECT node, if(p_over_limit >= ?, p_over_limit, 0), quality NOT IN ('ok', 'inactive')
            FROM made LEFT JOIN daily_outlook USING (date, node, model) WHERE date = ? AND model = ?
            """,
            [AT_RISK, max(days, default=None), next(iter(known), None)],
        ).fetchall()
        risks = {node: risk for node, risk, _ in latest}
        marked = {node for node, _, is_marked in latest if is_marked}
        first = {focus, *names[:1]}
        ranking = sorted(
            names, key=lambda n: (n not in first, -risks.get(n, -1), -nodes[n], n not in marked)
        )
        rank = {node: at for at, node in enumerate(ranking)}
        for name, columns in {
            "nodes": {"node": names, "n": range(len(names)), "rank": [rank[n] for n in names]},
            "models": {"model": known, "m": range(len(known))},
        }.items():
            types = [pa.string(), pa.int32(), pa.int32()]
            db.register(name, pa.table(columns, pa.schema(zip(columns, types, strict=False))))
        return cls(db, {node: nodes[node] for node in names}, known, days, ranking)

    def table(self, query: str, **parameters: object) -> Table:
        cursor = self.db.execute(query, parameters)
        columns = [column[0] for column in cursor.description]
        return {"columns": columns, "rows": [list(map(_compact, row)) for row in cursor.fetchall()]}


def _natural(name: str) -> str:
    """A sort key that puts "feeder 9" before "feeder 10"."""
    return re.sub(r"\d+", lambda number: number[0].zfill(12), name.casefold())


def _compact(value: Any) -> Any:
    if isinstance(value, float):
        return float(f"{value:.6g}") if math.isfinite(value) else None
    return value.isoformat() if isinstance(value, date) else value
