"""The `rolling_forecasts` and `rolling_outlook` tables: one issue, reconciled."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date

import numpy as np

from ec_assets.clock import DAY
from ec_assets.config import Config
from ec_assets.grid.joint.reconciliation import reconcile
from ec_assets.grid.joint.sampling import sample_quantiles
from ec_assets.models.base import Fit
from ec_assets.models.forecasting import Forecast, check_within_data
from ec_assets.models.history import Array, NodeData
from ec_assets.models.rolling.issuing import MODEL_NAME, Issue, issue_from
from ec_assets.models.rolling.model import RollingModel
from ec_assets.pipeline.common.grid_data import GridData
from ec_assets.pipeline.common.grid_weather import weather_as_of
from ec_assets.pipeline.common.joint import DayForecast, JointInputs, joint_inputs_of
from ec_assets.pipeline.common.marks import with_grid_marks
from ec_assets.pipeline.common.runtime import Runtime
from ec_assets.pipeline.common.tuning import plan_fits
from ec_assets.pipeline.hierarchy_aggregates import Columns, decide
from ec_assets.pipeline.quantile_forecasts import forecast_columns
from ec_assets.pipeline.resampled_load import reading_days
from ec_assets.pipeline.rolling.keeping import keep_issue
from ec_assets.project import Project
from ec_assets.sources.fetch import unreachable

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
    plan = plan_fits(
        runtime, grid_data, MODEL_NAME, MODEL, tree.nodes, [issue.day_ahead], runtime.locked
    )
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

    marked = {}
    for day in days:
        of_day = [by_node[node][issue.days.index(day)] for node in nodes]
        marked[day] = dict(zip(nodes, with_grid_marks(grid_data, day, of_day, down), strict=True))
    direct = [_day_forecast(grid_data, tree.nodes, issue, day, marked[day]) for day in days]
    inputs = joint_inputs_of(project, grid_data, tree, MODEL_NAME, list(tunings.values()), direct)
    (results,) = runtime.workers.map(_reconcile, [(inputs, project.config)], large=True)
    for day, (mean, quantiles, outlook) in zip(days, results, strict=True):
        reconciled = {
            node: replace(marked[day][node], mean=mean[at], quantiles=quantiles[at])
            for at, node in enumerate(tree.nodes)
        }
        columns = forecast_columns(
            project,
            latest,
            MODEL_NAME,
            MODEL,
            day,
            issue.steps(day),
            reconciled,
            down,
            issue.moment,
        )
        shared = {"date": day, "issued_at": issue.as_of}
        yield columns | shared, outlook | shared | {"model": MODEL_NAME}


def _issue_node(fit: Fit | None, node_data: NodeData, issue: Issue) -> list[Forecast]:
    """Without a fit, for the marks alone."""
    forecasts = []
    for day, one in zip(issue.days, issue_from(MODEL, fit or {}, node_data, issue), strict=True):
        slots = issue.steps(day).slot[: 0 if fit is None else None]
        marks = tuple(mark for mark in one.marks if fit is not None or mark != "fallback")
        quantiles = one.quantiles[slots].astype(np.float32)
        forecasts.append(replace(one, marks=marks, mean=one.mean[slots], quantiles=quantiles))
    return forecasts


def _day_forecast(
    grid_data: GridData,
    nodes: list[str],
    issue: Issue,
    day: date,
    forecasts: Mapping[str, Forecast],
) -> DayForecast:
    mean = np.stack([forecasts[node].mean for node in nodes])
    quantiles = np.stack([forecasts[node].quantiles for node in nodes])
    qualities = [forecasts[node].quality for node in nodes]
    return DayForecast.of(grid_data, nodes, day, issue.steps(day), mean, quantiles, qualities)


def _reconcile(inputs: JointInputs, config: Config) -> list[tuple[Array, Array, Columns]]:
    tree, ranks, results = inputs.tree, inputs.ranks(), []
    alone = [tree.index[root] for root in tree.roots if root not in tree.children]
    for forecast in inputs.forecasts:
        paths, mean = reconcile(tree, forecast.samples(ranks), forecast.mean, forecast.bounds)
        quantiles = np.stack([sample_quantiles(node) for node in paths])
        quantiles[alone], mean[alone] = forecast.quantiles[alone], forecast.mean[alone]
        results.append((mean, quantiles, decide(inputs, forecast, paths, config)[1]))
    return results
