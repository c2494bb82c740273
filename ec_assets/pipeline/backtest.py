"""The `backtest_scores` table: past days forecast as `run` would, of which only scores are kept."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from functools import partial
from itertools import groupby
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ec_assets.errors import InputError
from ec_assets.models.registry import build_model
from ec_assets.pipeline.common.comparison import Comparison, compare
from ec_assets.pipeline.common.forecasts import GridForecasts, provenance
from ec_assets.pipeline.common.grid_data import GridData
from ec_assets.pipeline.common.joint import joint_days, reconciled
from ec_assets.pipeline.common.runtime import Runtime, days_within_data
from ec_assets.pipeline.common.tuning import check_weather_columns, day_chunks
from ec_assets.pipeline.hierarchy_aggregates import Aggregator
from ec_assets.pipeline.report import write_backtest_report
from ec_assets.pipeline.resampled_load import build_tree, reading_days, update_load
from ec_assets.pipeline.resampled_weather import update_weather
from ec_assets.pipeline.scores import Scorer
from ec_assets.project import Project
from ec_assets.sources.files import manifest, unreadable_files
from ec_assets.sources.intake import update_sources
from ec_assets.sources.remote.fetch import fetch_databases, fetch_weather
from ec_assets.store.blocks import Blocks
from ec_assets.store.encoding import as_table
from ec_assets.store.fits import FitCache
from ec_assets.store.partitions import read_partition
from ec_assets.store.schemas import SCHEMAS

TABLE = "backtest_scores"
# The report's share, counted from the highest node and the last day.
SCORED_NODES, CHARTED_NODES, CHARTED_DAYS = 200, 32, 31


def with_models(project: Project, names: list[str]) -> Project:
    """The project with these models in place of its own, if any are named."""
    config, names = project.config, list(dict.fromkeys(names))
    for name in names:
        build_model(name, config.step, config.model, config.history_days)
    return replace(project, config=config.model_copy(update={"models": names or config.models}))


def take_in(runtime: Runtime) -> list[str]:
    """Bring `load` and `weather` up to date. Returns what could not be read or fetched."""
    project = runtime.project
    runtime.read_meters()
    with runtime.locked():
        failures = fetch_weather(project) + fetch_databases(project, "weather")
        update_sources(project, "weather", runtime.progress)
        check_weather_columns(project)
        with runtime.workers.meanwhile(partial(update_weather, project)):
            update_load(project, runtime.progress)
        update_weather(project)
        return (
            unreadable_files(manifest(project, "meters") + manifest(project, "weather")) + failures
        )


def backtest(runtime: Runtime, days: list[date]) -> tuple[list[date], Comparison | None]:
    """Score these days, and write the report. Returns the days that had outcomes, and their tables.

    It holds the store only to read and to write, and its fits are its own.
    """
    project = runtime.project
    with runtime.locked():
        days = [
            d for d in days_within_data(project, days, strict=True) if d <= reading_days(project)[1]
        ]
        if not days:
            raise InputError(_no_outcomes(project))
        chunks = day_chunks(runtime, days)  # which reads the history
    shown = pa.array(build_tree(project).nodes[-SCORED_NODES:])
    scored, scores, charts = list[date](), list[pa.Table](), list[pa.Table]()
    with tempfile.TemporaryDirectory(prefix="ec-assets-") as folder:
        runtime.fits = FitCache(Path(folder))
        for month, its_days in groupby(
            _scored_days(runtime, chunks, days, charts), lambda one: one[0].replace(day=1)
        ):
            by_day = dict(its_days)
            rows = _as_one_table(month, by_day)
            with runtime.locked():
                _replace_scores(project, month, list(by_day), rows)
            scored += by_day
            scores.append(rows.filter(pc.is_in(rows["node"], shown)))
    if not scored:
        raise InputError(_no_outcomes(project))
    with runtime.locked(), runtime.publishing():
        runtime.progress("Writing the report", 0, 1)
        tables = {
            "scores": pa.concat_tables(scores),
            "forecasts": pa.concat_tables(charts).combine_chunks().cast(SCHEMAS["forecasts"]),
        }
        write_backtest_report(project, project.backtest_report, list(project.models), days, tables)
        return scored, compare(project, scored, backtest=True)


def _no_outcomes(project: Project) -> str:
    first, last = reading_days(project)
    return (
        f"None of those days has its readings, which run from {first} to {last}, so there is "
        "nothing to score. Choose earlier days, or forecast these with `ec-assets run`."
    )


def _scored_days(
    runtime: Runtime,
    chunks: Iterator[tuple[GridData, list[date]]],
    days: list[date],
    charts: list[pa.Table],
) -> Iterator[tuple[date, list[dict]]]:
    """Each day's scores. The forecasts for the report's charts are added to `charts`."""
    project, names = runtime.project, list(runtime.project.models)
    tree, load = build_tree(project), project.store.files("load", days)
    for grid_data, chunk in chunks:
        made = GridForecasts(runtime, grid_data, names, chunk)

        def read(name: str, day: date, nodes: list[str], made: GridForecasts = made) -> Blocks:
            return made.blocks(name, day, made.read(name, day, nodes))

        joint = joint_days(runtime, grid_data, names, chunk, lambda *key: partial(read, *key))
        for day, results in groupby(
            reconciled(runtime, joint, lambda day: Aggregator.of(day).quantiles), lambda r: r[0].day
        ):
            runtime.progress("Scoring", days.index(day), len(days))
            for name in names if day in days[-CHARTED_DAYS:] else ():
                columns = read(name, day, tree.nodes[-CHARTED_NODES:]).columns(
                    project.clock.grid(day)
                )
                charts.append(
                    as_table("forecasts", day, columns | provenance(project, project.models[name]))
                )
            if not (scorer := Scorer.of(project, tree, day, load.get(day, []))):
                continue
            for name in names:
                for nodes in made.pieces():
                    scorer.add_direct(read(name, day, nodes))
            for _, (blocks, _) in results:
                scorer.add_summed(blocks)
            if rows := scorer.rows():
                yield day, rows
        last = {own[chunk[-1]].key for plan in runtime.plans.values() for own in plan.values()}
        runtime.fits.remove(runtime.fits.keys() - last)
        runtime.plans.clear()
        runtime.findings.clear()


def _as_one_table(month: date, scores: dict[date, list[dict]]) -> pa.Table:
    """Converting a small batch costs more than scoring it."""
    batches = [
        batch | {"date": [day] * len(batch["node"])} for day in scores for batch in scores[day]
    ]
    columns = {
        name: np.concatenate([batch[name] for batch in batches])
        if isinstance(batches[0][name], np.ndarray)
        else [value for batch in batches for value in batch[name]]
        for name in SCHEMAS[TABLE].names
    }
    return as_table(TABLE, month, columns).cast(SCHEMAS[TABLE])


def _replace_scores(project: Project, month: date, days: list[date], rows: pa.Table) -> None:
    """Earlier backtests keep their scores of other days and of other models."""
    with project.store.writing(TABLE, month) as add:
        if (path := project.store.path(TABLE, month)).exists():
            earlier = read_partition(path).cast(SCHEMAS[TABLE])
            again = pc.field("date").isin(days) & pc.field("model").isin(list(project.models))
            add(earlier.filter(~again))
        add(rows)
