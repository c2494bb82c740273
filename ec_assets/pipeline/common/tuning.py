"""Which fit serves each node and day."""

import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from datetime import date
from typing import Literal

from ec_assets.errors import InputError
from ec_assets.grid.changes.validation import check_sites
from ec_assets.grid.tree import suggestion
from ec_assets.models.base import Fit, Model
from ec_assets.models.forecasting import history_for, try_fit
from ec_assets.models.history import History
from ec_assets.models.registry import BENCHMARKS
from ec_assets.pipeline.common.grid_data import GridData
from ec_assets.pipeline.common.grid_weather import with_preview
from ec_assets.pipeline.common.outdated import chunks
from ec_assets.pipeline.common.runtime import Runtime
from ec_assets.project import Project
from ec_assets.reader.weather.sites import site_and_variable, sites_of
from ec_assets.sources.files import manifest
from ec_assets.sources.weather_series import WeatherSeries
from ec_assets.store.fits import Plan, Tuning, fit_key

Part = Literal["copula", "benchmark"]  # two assets write the forecasts, each to its own file

MAX_CHUNK_DAYS = 56
MAX_CHUNK_STEPS = 170_000  # of all nodes and models; 70 MB of quantiles


def part_of(model: str) -> Part:
    return "benchmark" if model in BENCHMARKS else "copula"


def models_of(project: Project, part: Part) -> list[str]:
    return [name for name in project.models if part_of(name) == part]


def check_weather_columns(project: Project) -> None:
    """That the sites and variables which the config names exist, unless a file is unreadable."""
    files, config = manifest(project, "weather"), project.config
    series = WeatherSeries.of(files).in_use
    if any(file.error for file in files):
        return
    available = sorted({site_and_variable(name)[1] for name in series})
    try:
        check_sites(config.node, config.sites | sites_of(series) - {""})
        for name, model in project.models.items():
            for column in model.weather_columns(available):
                if column not in available:
                    raise InputError(
                        f'model.{name}.weather: no weather file has "{column}" for the day ahead; '
                        f"{suggestion(column, available)}"
                    )
    except InputError as error:
        raise InputError(f"{project.config_path}: {error}") from None


def day_chunks(runtime: Runtime, days: list[date]) -> Iterator[tuple[GridData, list[date]]]:
    """As many days at a time as have one tree and fit in memory, with the history for them."""
    stored = runtime.grid_data(days)
    stored = replace(stored, weather=with_preview(runtime.project, stored.weather, time.time()))
    per_day = len(stored.tree.nodes) * len(runtime.project.models) * stored.clock.slots
    size = min(max(MAX_CHUNK_STEPS // per_day, 1), MAX_CHUNK_DAYS)
    return (
        (grid_data, chunk) for grid_data, era in stored.eras(days) for chunk in chunks(era, size)
    )


def tune(runtime: Runtime, grid_data: GridData, name: str, days: list[date]) -> Plan:
    """Each node's tuning for each day. Fits that the cache lacks are made."""
    if (name, *days) not in runtime.plans:
        model = runtime.project.models[name]
        runtime.plans[name, *days] = plan_fits(
            runtime, grid_data, name, model, grid_data.tree.nodes, days
        )
    return runtime.plans[name, *days]


def plan_fits(
    runtime: Runtime,
    grid_data: GridData,
    name: str,
    model: Model,
    nodes: list[str],
    days: list[date],
    locked: Callable[[], AbstractContextManager] = nullcontext,
) -> Plan:
    """A caller that does not hold the store passes the means to, for writing a fit."""
    cache = runtime.project.fits
    plan: Plan = {}

    def missing_fits() -> Iterator[tuple[str, Model, History]]:
        for node in nodes:
            runtime.progress(f"Fitting {name}", len(plan), len(nodes))
            node_data = grid_data.node_data(node)
            tuned_on = {d: model.tuning_day(history_for(model, node_data, d)) for d in days}
            keys = {}
            for tuning_day in dict.fromkeys(tuned_on.values()):
                history = history_for(model, node_data, tuning_day)
                keys[tuning_day] = key = fit_key(model, history)
                if not cache.renew(key):
                    yield key, model, history
            plan[node] = {day: Tuning(on, keys[on]) for day, on in tuned_on.items()}

    for key, fit in runtime.workers.map(_fit, missing_fits()):
        with locked():
            cache.write(key, fit)
    return plan


def _fit(key: str, model: Model, history: History) -> tuple[str, Fit]:
    return key, try_fit(model, history)
