"""The `rolling_forecasts` and `rolling_outlook` tables: one issue, reconciled."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np

from ec_assets.clock import DAY
from ec_assets.models.base import Fit
from ec_assets.models.forecasting import Forecast, check_within_data
from ec_assets.models.history import NodeData
from ec_assets.models.rolling.issuing import MODEL_NAME, Issue, issue_from
from ec_assets.models.rolling.model import RollingModel
from ec_assets.pipeline.common.forecasts import labelled, provenance
from ec_assets.pipeline.common.grid_data import GridData
from ec_assets.pipeline.common.grid_weather import weather_as_of
from ec_assets.pipeline.common.joint import JointDay, reconciled
from ec_assets.pipeline.common.marks import with_grid_marks
from ec_assets.pipeline.common.runtime import Runtime
from ec_assets.pipeline.common.tuning import plan_fits
from ec_assets.pipeline.hierarchy_aggregates import Aggregator, Columns
from ec_assets.pipeline.resampled_load import reading_days
from ec_assets.pipeline.rolling.keeping import keep_issue
from ec_assets.project import Project
from ec_assets.sources.remote.fetch import unreachable
from ec_assets.store.blocks import Blocks
from ec_assets.store.precision import Precision

MODEL = RollingModel()


def check_issue(project: Project, issue: Issue) -> None:
    check_within_data([issue.today], *reading_days(project), str(project.folder))


def write_issue(runtime: Runtime, issue: Issue) -> None:
    """Holds the store only to read and to write, so that a day-ahead run need not wait for it."""
    project = runtime.project
    with runtime.locked():
        check_issue(project, issue)
        stored = runtime.grid_data([issue.today, max(issue.days[-1], issue.today + DAY)], MODEL)
        weather = weather_as_of(project, stored.weather, issue.today, issue.moment)
        down = unreachable(project) if issue.today >= reading_days(project)[1] else set()
    forecasts, outlooks, unchanged = [], [], dict[str, list[Forecast]]()
    for grid_data, days in stored.eras(issue.days, issue.moment):
        for tables in _era(
            runtime, grid_data, replace(grid_data, weather=weather), issue, days, down, unchanged
        ):
            forecasts.append(tables[0])
            outlooks.append(tables[1])
    with runtime.writing():
        keep_issue(project, issue.as_of, forecasts, outlooks)
        project.fits.prune()


def _era(
    runtime: Runtime,
    grid_data: GridData,
    latest: GridData,  # the same, with the weather known at the issue
    issue: Issue,
    days: list[date],
    down: set[str],
    unchanged: dict[str, list[Forecast]],  # of meters that are the same under every tree; it grows
) -> Iterator[tuple[Columns, Columns]]:
    project, nodes = runtime.project, grid_data.tree.nodes
    tree = grid_data.tree.among(project.config.rolling_nodes or nodes)
    (plan,) = plan_fits(
        runtime, grid_data, {MODEL_NAME: MODEL}, tree.nodes, [issue.day_ahead], {}, runtime.locked
    ).values()
    tunings = {node: plan[node][issue.day_ahead] for node in tree.nodes}
    plain = set(grid_data.tree.leaves) - grid_data.idle - grid_data.restated.keys()
    by_node = {node: unchanged[node] for node in plain & unchanged.keys()}
    pending = [node for node in nodes if node not in by_node]
    # The other nodes are only looked over, for the marks that they pass up.
    tasks = (
        (
            project.fits.read(tunings[node].key) if node in tunings else None,
            latest.node_data(node),
            issue,
        )
        for node in pending
    )
    for node, result in zip(pending, runtime.workers.map(_issue_node, tasks), strict=True):
        runtime.progress("Forecasting the week", len(by_node), len(nodes))
        by_node[node] = result
    unchanged.update({node: by_node[node] for node in plain})

    direct = {}
    for day in days:
        of_day = [by_node[node][issue.days.index(day)] for node in nodes]
        marked = dict(zip(nodes, with_grid_marks(grid_data, day, of_day, down), strict=True))
        own = {node: marked[node] for node in tree.nodes}
        direct[day] = labelled(project, latest, MODEL_NAME, MODEL, day, own, down, issue.moment)

    def read(day: date, nodes: list[str]) -> Blocks:
        return direct[day].at([tree.index[node] for node in nodes])

    joint = (
        JointDay(
            runtime, grid_data, tree, MODEL_NAME, day, issue.steps(day), tunings, partial(read, day)
        )
        for day in days
    )
    alone, made = set(tree.roots) - tree.children.keys(), provenance(project, MODEL)
    for one, (outlook, _, summed) in reconciled(runtime, joint, Aggregator.of):
        blocks = one.read(outlook["node"])
        for at, node in enumerate(outlook["node"]):
            if node in alone:
                precision = Precision.of(blocks.quantiles[at], grid_data.bounds(node), upper=True)
                blocks.quantiles[at] = precision.quantiles(blocks.quantiles[at])
            else:
                blocks.mean[at], blocks.quantiles[at] = summed.mean[at], summed.quantiles[at]
        shared = {"date": one.day, "issued_at": issue.as_of}
        yield blocks.columns(one.grid) | made | shared, outlook | shared


def _issue_node(fit: Fit | None, node_data: NodeData, issue: Issue) -> list[Forecast]:
    """Without a fit, for the marks alone."""
    forecasts = []
    for day, one in zip(issue.days, issue_from(MODEL, fit or {}, node_data, issue), strict=True):
        slots = issue.steps(day).slot[: 0 if fit is None else None]
        marks = tuple(mark for mark in one.marks if fit is not None or mark != "fallback")
        quantiles = one.quantiles[slots].astype(np.float32)
        forecasts.append(replace(one, marks=marks, mean=one.mean[slots], quantiles=quantiles))
    return forecasts
