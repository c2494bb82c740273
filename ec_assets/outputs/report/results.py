"""Queries on the result tables, with nodes and models numbered as the page numbers them."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Self, TypedDict

import duckdb

_NUMBERING = """
    WITH nodes AS (SELECT unnest($nodes::VARCHAR[]) AS node, unnest(range(len($nodes))) AS n),
         models AS (SELECT unnest($models::VARCHAR[]) AS model, unnest(range(len($models))) AS m)
"""


class Table(TypedDict):
    columns: list[str]
    rows: list[list[Any]]


@dataclass(frozen=True)
class Results:
    db: duckdb.DuckDBPyConnection
    nodes: dict[str, int]  # with their levels, highest first
    models: list[str]  # the main one first
    days: dict[date, int]  # the forecast days in order, with their numbers of steps

    @classmethod
    def survey(
        cls, db: duckdb.DuckDBPyConnection, levels: Mapping[str, int], models: Sequence[str]
    ) -> Self:
        """Find what was forecast. Stored days may have nodes and models that were since removed."""
        found = db.execute("""
            SELECT date, model, max(steps), list(node)
            FROM (SELECT date, model, node, count(*) AS steps FROM forecasts GROUP BY ALL)
            GROUP BY ALL ORDER BY date, model
        """).fetchall()
        days = {day: steps for day, _, steps, _ in found}
        current = {model for day, model, *_ in found if day == found[-1][0]}
        stored = dict.fromkeys(model for _, model, *_ in found)
        known = [model for model in dict.fromkeys([*models, *stored]) if model in stored]
        nodes = {node: 1 for *_, names in found for node in names} | dict(levels)
        ranked = sorted(nodes, key=lambda node: (-nodes[node], _natural(node), node))
        return cls(
            db,
            {node: nodes[node] for node in ranked},
            sorted(known, key=lambda model: model not in current),
            days,
        )

    def run(self, query: str, **parameters: object) -> duckdb.DuckDBPyConnection:
        """The query may join `nodes` and `models`, which give the positions `n` and `m`."""
        names = {"nodes": list(self.nodes), "models": self.models}
        return self.db.execute(f"{_NUMBERING} {query}", names | parameters)

    def table(self, query: str, **parameters: object) -> Table:
        cursor = self.run(query, **parameters)
        columns = [column[0] for column in cursor.description]
        return {"columns": columns, "rows": [list(map(_compact, row)) for row in cursor.fetchall()]}


def _natural(name: str) -> str:
    """A sort key that puts "feeder 9" before "feeder 10"."""
    return re.sub(r"\d+", lambda number: number[0].zfill(12), name.casefold())


def _compact(value: Any) -> Any:
    if isinstance(value, float):
        return float(f"{value:.6g}") if math.isfinite(value) else None
    return value.isoformat() if isinstance(value, date) else value
