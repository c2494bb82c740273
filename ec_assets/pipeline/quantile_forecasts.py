"""The `forecasts` table."""

import json
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, date, datetime
from itertools import groupby

import numpy as np

from ec_assets import __version__
from ec_assets.clock import Grid
from ec_assets.models.base import Fit, Model
from ec_assets.models.forecasting import Forecast, issue_days
from ec_assets.models.history import NodeData
from ec_assets.models.review import review
from ec_assets.pipeline.common.explanations import explaining_columns
from ec_assets.pipeline.common.grid_data import GridData
from ec_assets.pipeline.common.marks import with_grid_marks
from ec_assets.pipeline.common.notices import write_notices
from ec_assets.pipeline.common.runtime import Runtime
from ec_assets.pipeline.common.tuning import Part, day_chunks, models_of, tune
from ec_assets.pipeline.resampled_load import reading_days
from ec_assets.project import Project
from ec_assets.reader.weather.sites import site_and_variable
from ec_assets.sources.fetch import unreachable
from ec_assets.store.blocks import Blocks
from ec_assets.store.partitions import read_partition
from ec_assets.store.schemas import EXPLAINING


def write_forecasts(runtime: Runtime, days: list[date], part: Part) -> None:
    """Forecast every node with the models of this part, and replace it for each day."""
    project = runtime.project
    down, last_read = unreachable(project), reading_days(project)[1]
    for grid_data, chunk in day_chunks(runtime, days):
        nodes = grid_data.tree.nodes
        batches: dict[date, list[dict]] = {day: [] for day in chunk}
        why: dict[tuple[str, date], list[dict]] = {(t, d): [] for t in EXPLAINING for d in chunk}
        for name in models_of(project, part):
            plan, by_node = tune(runtime, grid_data, name, chunk), []
            tasks = (
                (
                    project.models[name],
                    grid_data.node_data(node),
                    {day: tuning.key for day, tuning in plan[node].items()},
                    {key: project.fits.read(key) for _, key in set(plan[node].values())},
                    (node, name),
                )
                for node in nodes
            )
            for forecasts in runtime.workers.map(_forecast_node, tasks):
                by_node.append(forecasts)
                runtime.progress(f"Forecasting {chunk[0]} with {name}", len(by_node), len(nodes))
            for day, of_day in zip(chunk, zip(*by_node, strict=True), strict=True):
                missed = down if day >= last_read else set()  # earlier days lack nothing
                marked = with_grid_marks(grid_data, day, of_day, missed)
                grid, model = project.clock.grid(day), project.models[name]
                on_steps = {
                    node: replace(one, mean=one.mean[grid.slot], quantiles=one.quantiles[grid.slot])
                    for node, one in zip(nodes, marked, strict=True)
                }
                cutoff = project.clock.cutoff(day).timestamp()
                batches[day].append(
                    forecast_columns(
                        project, grid_data, name, model, day, grid, on_steps, missed, cutoff
                    )
                )
                for table, rows in explaining_columns(
                    name, grid, dict(zip(nodes, marked, strict=True))
                ).items():
                    why[table, day] += rows
                if name == next(iter(project.models)):
                    write_notices(project, grid_data, day, marked)
        for day in chunk:
            project.store.write("forecasts", day, batches.pop(day), part)
        for (table, day), rows in why.items():
            if rows:
                project.store.write(table, day, rows, part)
            else:
                project.store.path(table, day, part).unlink(missing_ok=True)


def issued_since_cutoff(project: Project, day: date) -> bool:
    """Whether a run has finished the day since its cutoff. An earlier one was only a preview."""
    last_step = project.store.path("daily_outlook", day)
    return last_step.exists() and all(
        made_at >= project.clock.cutoff(day)
        for path in project.store.files("forecasts", [day]).get(day, [])
        for made_at in read_partition(path, ["made_at"])["made_at"].unique().to_pylist()
    )


def _forecast_node(
    model: Model,
    node_data: NodeData,
    keys: dict[date, str],
    fits: dict[str, Fit],
    seed: tuple[str, str],
) -> list[Forecast]:
    forecasts = []
    for key, days in groupby(keys, keys.__getitem__):
        reviews = [review(node_data, day, model.lookback_days) for day in days]
        for one in issue_days(model, fits[key], node_data, reviews, seed, explained=True):
            forecasts.append(replace(one, quantiles=one.quantiles.astype(np.float32)))
    return forecasts


def forecast_columns(
    project: Project,
    grid_data: GridData,
    name: str,
    model: Model,
    day: date,
    grid: Grid,
    forecasts: Mapping[str, Forecast],  # of the grid's steps
    down: set[str],
    moment: float,  # of issue
) -> dict:
    weather, quality, by_sites = [], [], {}
    for node, forecast in forecasts.items():
        if (sites := grid_data.topology.inherited(node, "weather")) not in by_sites:
            by_sites[sites] = _weather_used(project, grid_data, model, node, day, moment, down)
        label, marks = by_sites[sites]
        weather.append(label)
        quality.append((forecast if node in grid_data.idle else forecast.marked(*marks)).quality)
    blocks = Blocks(
        labels={"node": list(forecasts), "quality": quality, "weather": weather},
        mean=np.stack([forecast.mean for forecast in forecasts.values()]),
        quantiles=np.stack([forecast.quantiles for forecast in forecasts.values()]),
    )
    stated = {"timezone", "unit", "holidays", "extra_holidays", "cutoff", "synthetic"}
    settings = project.config.model_dump(mode="json", include=stated)
    settings |= {
        "step": f"{project.clock.step_seconds // 60}min",
        "model": repr(model),
    }
    return blocks.columns(grid) | {
        "model": name,
        "made_at": datetime.now(UTC),
        "version": __version__,
        "settings": json.dumps(settings),
    }


def _weather_used(
    project: Project,
    grid_data: GridData,
    model: Model,
    node: str,
    day: date,
    moment: float,
    down: set[str],
) -> tuple[str, list[str]]:
    """Where the node's weather came from, and the quality marks that follow from that."""
    variables = {name: site_and_variable(name)[1] for name in grid_data.weather_of(node)}
    columns = model.weather_columns(sorted(set(variables.values())))
    used = [name for name, variable in variables.items() if variable in columns]
    label, marks = grid_data.weather.source(used, day, moment)
    # A service that has never answered leaves no variable for the model to miss.
    if project.config.weather and not variables and model.weather_columns(["temperature"]):
        marks.append("missing_weather")
    return label, marks + ["source_down"] * (not down.isdisjoint(used))
