"""The forecasts of all nodes for some days, held aside until they are written or scored."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import UTC, date, datetime
from typing import Any, NamedTuple

import numpy as np

from ec_assets import __version__
from ec_assets.compute.workers import batches
from ec_assets.models.base import Explanation, Model
from ec_assets.models.forecasting import Forecast, issue_days
from ec_assets.models.review import Reviewer
from ec_assets.pipeline.common.grid_data import GridData, upper_nodes
from ec_assets.pipeline.common.marks import with_grid_marks
from ec_assets.pipeline.common.runtime import Runtime
from ec_assets.pipeline.common.tuning import Served, by_node, served_by_fits, tune
from ec_assets.pipeline.resampled_load import reading_days
from ec_assets.project import Project
from ec_assets.reader.weather.sites import site_and_variable
from ec_assets.sources.remote.fetch import unreachable
from ec_assets.store.blocks import Blocks
from ec_assets.store.precision import Precision
from ec_assets.store.spool import Spool

PIECE_NODES = 256  # in memory at a time
_NO_VALUES = np.empty(0)


class GridForecasts:
    """A node's marks depend on other nodes', so all are made first; their values are spooled."""

    def __init__(
        self,
        runtime: Runtime,
        grid_data: GridData,
        names: list[str],
        days: list[date],
        explained: bool = False,
    ) -> None:
        project = self._project = runtime.project
        self._grid_data, self._spool = grid_data, Spool(project.store.folder)
        self._places: dict[tuple[str, date, str], int] = {}
        down, last_read = unreachable(project), reading_days(project)[1]
        self._down = {day: down if day >= last_read else set() for day in days}

        bare: dict[tuple[str, date], list[Forecast]] = {}
        tasks, served = served_by_fits(runtime, tune(runtime, grid_data, names, days), days)
        upper = upper_nodes(grid_data.tree)

        def job(node: str, run: list[date]) -> _Job:
            return _Job(node, node in upper, explained, served(node, run))

        for node, made in by_node(
            runtime,
            f"Forecasting {days[0]}",
            _forecast_node,
            grid_data,
            runtime.findings,
            tasks,
            job,
        ):
            for (name, day), one in made.items():
                values = one.quantiles, one.mean, one.explanation
                self._places[name, day, node] = self._spool.put(values)
                bare.setdefault((name, day), []).append(
                    replace(one, quantiles=_NO_VALUES, mean=_NO_VALUES, explanation=None)
                )
        # In the tree's order, without their values.
        self.marked = {
            (name, day): with_grid_marks(grid_data, day, forecasts, self._down[day])
            for (name, day), forecasts in bare.items()
        }

    def pieces(self) -> Iterator[list[str]]:
        return batches(self._grid_data.tree.nodes, PIECE_NODES)

    def read(self, name: str, day: date, nodes: list[str]) -> dict[str, Forecast]:
        marked, index, forecasts = self.marked[name, day], self._grid_data.tree.index, {}
        for node in nodes:
            quantiles, mean, explanation = self._spool.get(self._places[name, day, node])
            forecasts[node] = replace(
                marked[index[node]], quantiles=quantiles, mean=mean, explanation=explanation
            )
        return forecasts

    def blocks(self, name: str, day: date, forecasts: Mapping[str, Forecast]) -> Blocks:
        clock, model = self._project.clock, self._project.models[name]
        moment, slot = clock.cutoff(day).timestamp(), clock.grid(day).slot
        blocks = labelled(
            self._project, self._grid_data, name, model, day, forecasts, self._down[day], moment
        )
        return replace(blocks, mean=blocks.mean[:, slot], quantiles=blocks.quantiles[:, slot])


class _Job(NamedTuple):
    node: str
    is_upper: bool
    explained: bool
    served: list[Served]


def _forecast_node(
    reviewer: Reviewer, _: list[date], job: _Job
) -> dict[tuple[str, date], Forecast]:
    node_data, forecasts = reviewer.node_data, {}
    for name, model, fit, days in job.served:
        reviews = [reviewer.review(day, model.lookback_days) for day in days]
        issued = issue_days(model, fit, node_data, reviews, (job.node, name), job.explained)
        for day, one in zip(days, issued, strict=True):
            precision = Precision.of(one.quantiles, node_data.bounds, job.is_upper)
            forecasts[name, day] = _rounded(one, precision)
    return forecasts


def _rounded(forecast: Forecast, precision: Precision) -> Forecast:
    why = forecast.explanation
    if why:
        weather = {name: precision.part(effect) for name, effect in why.weather.items()}
        why = Explanation(
            precision.part(why.usual_day), precision.part(why.calendar), weather, why.similar_days
        )
    quantiles, mean = (
        precision.quantiles(forecast.quantiles).astype(np.float32),
        precision.mean(forecast.mean),
    )
    return replace(forecast, quantiles=quantiles, mean=mean, explanation=why)


def labelled(
    project: Project,
    grid_data: GridData,
    name: str,
    model: Model,
    day: date,
    forecasts: Mapping[str, Forecast],
    down: set[str],
    moment: float,  # of issue
) -> Blocks:
    """With the node, model, quality and weather of each."""
    weather, quality, by_sites = [], [], {}
    for node, forecast in forecasts.items():
        if (sites := grid_data.topology.inherited(node, "weather")) not in by_sites:
            by_sites[sites] = _weather_used(project, grid_data, model, node, day, moment, down)
        label, marks = by_sites[sites]
        weather.append(label)
        quality.append((forecast if node in grid_data.idle else forecast.marked(*marks)).quality)
    return Blocks(
        {
            "node": list(forecasts),
            "model": [name] * len(quality),
            "quality": quality,
            "weather": weather,
        },
        mean=np.stack([forecast.mean for forecast in forecasts.values()]),
        quantiles=np.stack([forecast.quantiles for forecast in forecasts.values()]),
    )


def provenance(project: Project, model: Model) -> dict[str, Any]:
    """The columns that say how a forecast was made."""
    stated = {"timezone", "unit", "holidays", "extra_holidays", "cutoff", "synthetic"}
    settings = project.config.model_dump(mode="json", include=stated)
    settings |= {"step": f"{project.clock.step_seconds // 60}min", "model": repr(model)}
    return {"made_at": datetime.now(UTC), "version": __version__, "settings": json.dumps(settings)}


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
