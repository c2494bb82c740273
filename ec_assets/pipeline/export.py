"""The rows of an export: those of a table, or scenarios."""

from collections.abc import Iterable, Iterator
from datetime import date
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from ec_assets.clock import to_stamps
from ec_assets.errors import InputError
from ec_assets.grid.joint.pieces import Paths
from ec_assets.grid.tree import suggestion
from ec_assets.models.history import Array
from ec_assets.pipeline.common.joint import PATHS, JointDay, reconciled, stored_joint_days
from ec_assets.pipeline.common.runtime import Runtime
from ec_assets.pipeline.resampled_load import build_tree
from ec_assets.project import Project
from ec_assets.store.schemas import BY_ISSUE, SCHEMAS

_TOO_LONG = ("settings", "share_below")  # for a cell; the warehouse has them


class Selection(NamedTuple):
    """An empty list lets all pass."""

    table: str | None
    nodes: list[str]
    models: list[str]
    methods: list[str]
    scenarios: int | None


def selected_rows(
    runtime: Runtime, chosen: Selection, days: list[date], latest_issue: bool
) -> Iterator[pa.Table]:
    """`latest_issue` applies to the tables of rolling forecasts."""
    if chosen.scenarios:
        return _scenario_rows(runtime, days, chosen.nodes, chosen.models, chosen.scenarios)
    table = chosen.table or ("aggregates" if chosen.methods else "forecasts")
    filters = {"node": chosen.nodes, "model": chosen.models, "method": chosen.methods}
    return _table_rows(runtime.project, table, days, filters, latest_issue and table in BY_ISSUE)


def check_names(kind: str, wanted: list[str], known: Iterable[str]) -> None:
    known = set(known)
    for name in wanted:
        if name not in known:
            raise InputError(f'--{kind}: there is no {kind} "{name}"; {suggestion(name, known)}')


def _table_rows(
    project: Project,
    table: str,
    days: list[date],
    filters: dict[str, list[str]],
    latest_issue: bool,
) -> Iterator[pa.Table]:
    """The first batch is empty, so that there are columns even without rows."""
    filters = {column: values for column, values in filters.items() if values}
    conditions = " AND ".join(["true", *(f"list_contains(?, {column})" for column in filters)])
    with project.store.connect(days, table) as db:
        for column, values in filters.items():
            known = db.execute(f"SELECT DISTINCT {column} FROM {table}").df()[column].dropna()
            if table == "notices":  # most nodes have none
                known = build_tree(project).nodes
            check_names(column, values, known)
        columns = ", ".join(name for name in SCHEMAS[table].names if name not in _TOO_LONG)
        query = f"SELECT {columns} FROM {table} WHERE {conditions}"
        if latest_issue:
            query += f" AND issued_at = (SELECT max(issued_at) FROM {table})"
        batches = db.sql(query, params=list(filters.values())).arrow(100_000)
        yield batches.schema.empty_table()
        for batch in batches:
            yield pa.Table.from_batches([batch])


def _scenario_rows(
    runtime: Runtime, days: list[date], nodes: list[str], models: list[str], count: int
) -> Iterator[pa.Table]:
    """Equally likely, coherent paths: the first `count` of those behind `reconciled`."""
    check_names("node", nodes, runtime.grid_data(days).tree.nodes)
    check_names("model", models, runtime.project.models)
    for model in models or list(runtime.project.models)[:1]:
        joint = stored_joint_days(runtime, [model], days)
        for day, paths in reconciled(
            runtime, joint, lambda _: partial(_chosen, nodes, count), max(count, PATHS)
        ):
            yield from (_scenario_table(day, node, own) for node, own in paths.items())


def _chosen(nodes: list[str], count: int, piece: Paths, _: object) -> dict[str, Array]:
    paths = dict(zip(piece.nodes, piece.paths[..., :count], strict=True))
    return {node: paths[node] for node in nodes or paths if node in paths}


def _scenario_table(forecast: JointDay, node: str, paths: Array) -> pa.Table:
    steps, count = paths.shape
    columns = {
        "date": forecast.day,
        "node": node,
        "model": forecast.model,
        "scenario": np.repeat(np.arange(1, count + 1), steps),
        "timestamp": to_stamps(np.tile(forecast.grid.start, count)),
        "value": paths.T.ravel(),
    }
    return pa.Table.from_pandas(pd.DataFrame(columns)).replace_schema_metadata()
