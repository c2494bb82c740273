"""Which fit serves each node and day."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from datetime import date
from functools import lru_cache
from itertools import groupby
from typing import Literal, NamedTuple, TypeVar

from ec_assets.compute.workers import batches
from ec_assets.errors import InputError
from ec_assets.grid.changes.validation import check_sites
from ec_assets.grid.tree import suggestion
from ec_assets.models.base import Fit, FullModel, Model
from ec_assets.models.forecasting import history_for, try_fit
from ec_assets.models.history import NodeData
from ec_assets.models.registry import BENCHMARKS
from ec_assets.models.review import NodeFindings, Reviewer
from ec_assets.pipeline.common.grid_data import GridData
from ec_assets.pipeline.common.grid_weather import with_preview
from ec_assets.pipeline.common.runtime import Runtime
from ec_assets.project import Project
from ec_assets.reader.weather.sites import site_and_variable, sites_of
from ec_assets.sources.files import manifest
from ec_assets.sources.weather_series import WeatherSeries
from ec_assets.store.fits import Plan, Tuning, fit_key

Result = TypeVar("Result")
Part = Literal["copula", "benchmark"]  # two assets write the forecasts, each to its own file

MAX_CHUNK_DAYS = 366
TASK_DAYS = 14  # of one node, or a day of as many nodes
MAX_CHUNK_STEPS = 1_500_000  # of all nodes and models; 600 MB of quantiles in the spool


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
    """As many days at a time as have one tree and fit the spool, with the history for them."""
    stored = runtime.grid_data(days)
    stored = replace(stored, weather=with_preview(runtime.project, stored.weather, time.time()))
    per_day = len(stored.tree.nodes) * len(runtime.project.models) * stored.clock.slots
    size = min(max(MAX_CHUNK_STEPS // per_day, 1), MAX_CHUNK_DAYS)
    return (
        (grid_data, chunk) for grid_data, era in stored.eras(days) for chunk in batches(era, size)
    )


def tune(
    runtime: Runtime, grid_data: GridData, names: list[str], days: list[date]
) -> dict[str, Plan]:
    """For these models, each node's tuning for each day. Fits that the cache lacks are made."""

    def is_planned(name: str) -> bool:
        """Between this run's steps, another may have dropped a fit."""
        plan = runtime.plans.get((name, *days), {})
        keys = {tuning.key for tunings in plan.values() for tuning in tunings.values()}
        return bool(keys) and all(map(runtime.fits.renew, keys))

    if new := {name: runtime.project.models[name] for name in names if not is_planned(name)}:
        plans = plan_fits(runtime, grid_data, new, grid_data.tree.nodes, days, runtime.findings)
        runtime.plans |= {(name, *days): plan for name, plan in plans.items()}
    return {name: runtime.plans[name, *days] for name in names}


def by_node(
    runtime: Runtime,
    what: str,
    work: Callable[..., Result],
    grid_data: GridData,
    findings: Mapping[str, NodeFindings],
    tasks: list[tuple[str, list[date]]],
    arguments: Callable[[str, list[date]], object],
) -> Iterator[tuple[str, Result]]:
    """Run `work(reviewer, days, arguments)` for each node and run of days, in order."""
    node_data = lru_cache(1)(grid_data.node_data)

    def reviewer(node: str, days: list[date]) -> Reviewer:
        found = findings.get(node, {}).items()
        return Reviewer(node_data(node), {key: one for key, one in found if key[0] in days})

    size = min(TASK_DAYS // max((len(days) for _, days in tasks), default=1), len(tasks) // 8)
    full = ((reviewer(node, days), days, arguments(node, days)) for node, days in tasks)
    for done, result in enumerate(runtime.workers.map_batched(work, full, size)):
        runtime.progress(what, done, len(tasks))
        yield tasks[done][0], result


def plan_fits(
    runtime: Runtime,
    grid_data: GridData,
    models: Mapping[str, Model],
    nodes: list[str],
    days: list[date],
    findings: dict[str, NodeFindings],  # of this grid data; it grows
    locked: Callable[[], AbstractContextManager] = nullcontext,
) -> dict[str, Plan]:
    """A caller that does not hold the store passes the means to, for writing a fit."""
    fits = runtime.fits
    plans: dict[str, Plan] = {name: {node: {} for node in nodes} for name in models}
    tasks = [(node, run) for node in nodes for run in batches(days, TASK_DAYS)]
    wanted: dict[str, tuple[Model, str, date]] = {}
    for node, (tunings, found) in by_node(
        runtime, "Reviewing", _tunings, grid_data, findings, tasks, lambda *_: models
    ):
        findings.setdefault(node, {}).update(found)
        for (name, day), tuning in tunings.items():
            plans[name][node][day] = tuning
            wanted[tuning.key] = models[name], node, tuning.day
    missing = {key: task for key, task in wanted.items() if not fits.renew(key)}
    node_data = lru_cache(1)(grid_data.node_data)
    full = ((model, node_data(node), day) for model, node, day in missing.values())
    for done, (key, fit) in enumerate(zip(missing, runtime.workers.map(_fit, full), strict=True)):
        runtime.progress("Fitting", done, len(missing))
        with locked():
            fits.write(key, fit)
    return plans


def _tunings(
    reviewer: Reviewer, days: list[date], models: Mapping[str, Model]
) -> tuple[dict[tuple[str, date], Tuning], NodeFindings]:
    tunings: dict[tuple[str, date], Tuning] = {}
    for name, model in models.items():
        tuned_on = {
            day: model.tuning_day(reviewer.review(day, model.lookback_days).history) for day in days
        }
        keys = {
            on: fit_key(model, reviewer.node_data.view(on, model.lookback_days))
            for on in set(tuned_on.values())
        }
        tunings |= {(name, day): Tuning(on, keys[on]) for day, on in tuned_on.items()}
    return tunings, reviewer.findings


def _fit(model: Model, node_data: NodeData, day: date) -> Fit:
    return try_fit(model, history_for(model, node_data, day))


class Served(NamedTuple):
    """Days of one node that a model forecasts with one fit."""

    name: str
    model: Model
    fit: Fit
    days: list[date]


def served_by_fits(
    runtime: Runtime, plans: Mapping[str, Plan], days: list[date]
) -> tuple[list[tuple[str, list[date]]], Callable[[str, list[date]], list[Served]]]:
    """The tasks and arguments of `by_node` for work with fits. Runs end where a fit does."""
    project, first = runtime.project, next(iter(plans.values()), {})

    def read(name: str, tuning: Tuning) -> Fit:
        is_large = isinstance(project.models[name], FullModel)
        return runtime.fits.read(tuning.key, lambda array: array != "errors" or not is_large)

    def served(node: str, run: list[date]) -> list[Served]:
        return [
            Served(name, project.models[name], read(name, tuning), list(its_days))
            for name, plan in plans.items()
            for tuning, its_days in groupby(run, plan[node].__getitem__)
        ]

    tasks = [
        (node, run)
        for node, tunings in first.items()
        for _, its_days in groupby(days, tunings.__getitem__)
        for run in batches(list(its_days), TASK_DAYS)
    ]
    return tasks, served


def drop_replaced_fits(runtime: Runtime) -> None:
    """A fit that served the latest day so far goes as soon as a later day has another."""
    store, latest = runtime.project.store, runtime.project.store.note("fits")
    used, replaced = set[str](), set[str]()
    for (name, *days), plan in runtime.plans.items():
        used.update(tuning.key for tunings in plan.values() for tuning in tunings.values())
        if str(days[-1]) >= latest.get(name, {"day": ""})["day"]:
            replaced.update(latest.get(name, {}).get("keys", ()))
            latest[name] = {
                "day": str(days[-1]),
                "keys": [own[days[-1]].key for own in plan.values()],
            }
    store.write_note("fits", latest)
    runtime.fits.remove(replaced - used)
    runtime.fits.prune()
