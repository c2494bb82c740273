"""The report and the fan chart, from the store."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ec_assets.clock import DAY, days_between, to_stamps
from ec_assets.errors import InputError
from ec_assets.grid.changes.advice import plans
from ec_assets.grid.changes.events import known_by
from ec_assets.grid.changes.topology import Topology
from ec_assets.grid.tree import suggestion
from ec_assets.models.auto.explanation import WINDOW_DAYS
from ec_assets.models.smoothing import day_mean
from ec_assets.moments import MAX_HORIZON
from ec_assets.outputs.report.explanation import TextTable, read_explanations
from ec_assets.outputs.report.fan_chart import fan_chart_png
from ec_assets.outputs.report.page import (
    Backtest,
    Change,
    ReportContext,
    WeatherSite,
    render_report,
)
from ec_assets.outputs.report.sentence import Circumstances, sentence
from ec_assets.outputs.report.week import week_data
from ec_assets.pipeline.common.conflicts import conflict_reports
from ec_assets.pipeline.common.grid_data import project_calendar
from ec_assets.pipeline.common.grid_weather import read_grid_weather
from ec_assets.pipeline.common.notices import latest_notices
from ec_assets.pipeline.common.tuning import part_of
from ec_assets.pipeline.resampled_load import build_topology, stored_events
from ec_assets.pipeline.rolling import summaries
from ec_assets.pipeline.rolling.keeping import lead_name
from ec_assets.project import Project
from ec_assets.reader.weather.sites import site_and_variable, sites_of
from ec_assets.sources.files import manifest, reader_warnings, unreadable_files
from ec_assets.sources.remote.fetch import weather_services
from ec_assets.sources.weather_series import WeatherSeries
from ec_assets.store.blocks import StoredBlocks
from ec_assets.store.files import write_bytes
from ec_assets.store.partitions import literal_paths, naming_damage
from ec_assets.store.schemas import EXPLAINING, SCHEMAS
from ec_assets.store.steps import read_steps

REPORT_DAYS = 31
MAX_NOTICES = 200
# Reading steps takes most of the time, so only a large grid's scores cover the whole range.
LARGE_GRID, LARGE_GRID_CHARTED_DAYS, LARGE_GRID_READ_DAYS = 300, 3, 7


def month_until(last: date) -> list[date]:
    return days_between(last - (REPORT_DAYS - 1) * DAY, last)


def write_report(
    project: Project, path: Path, days: list[date] | None = None, focus: str | None = None
) -> None:
    """By default, of the last month that has forecasts. It opens on the `focus` node, if any."""
    current = days is None
    days = days or month_until(max(project.store.days("forecasts"), default=project.clock.today()))
    stored = list(project.store.files("forecasts", days))
    latest = max(stored, default=days[-1])
    context, topology = _context(project, latest)
    charted = read = days
    if stored and len(context.levels) > LARGE_GRID:
        charted, read = stored[-LARGE_GRID_CHARTED_DAYS:], stored[-LARGE_GRID_READ_DAYS:]
    context = replace(
        context,
        focus=focus,
        stored_days=len(stored),
        circumstances=_circumstances(project, topology, [day for day in charted if day in stored]),
        week=_week(project, dict(context.levels)) if current else None,
        changes=[Change(*notice) for notice in latest_notices(project, days)[:MAX_NOTICES]]
        + [Change(node, text, declared=True) for node, text in plans(topology, days[0])],
    )
    spans = {"scores": days, "load": read, "bandwidths": read, "decisions": [latest]}
    spans |= dict.fromkeys(("forecasts", "daily_outlook", *EXPLAINING), charted)
    with project.store.connect([], *spans) as db:
        files = {t: list(chain(*project.store.files(t, own).values())) for t, own in spans.items()}
        with naming_damage(chain(*files.values())):
            for table in filter(files.get, files):
                db.unregister(table)
                paths = literal_paths(files[table])
                db.read_parquet(paths, hive_partitioning=False).create_view(table)
            write_bytes(path, render_report(db, context).encode())


def explain(
    project: Project, node: str | None, day: date
) -> tuple[str, list[tuple[str, list[TextTable]]]]:
    """The node, by default the highest, and the sentence and tables of each explanation of it."""
    topology, unit = build_topology(project), project.config.unit
    node = topology.tree.roots[0] if node is None else node
    with project.store.connect([day], *EXPLAINING) as db:
        found = read_explanations(db, [(day, node)], project.config.timezone)
    if not found and node not in topology.tree.nodes:
        advice = suggestion(node, topology.tree.nodes)
        raise InputError(f'--node: there is no node "{node}"; {advice}')
    around = _circumstances(project, topology, [day])
    return node, [(sentence(why, around, unit), why.tables(unit)) for why in found]


def _circumstances(project: Project, topology: Topology, days: list[date]) -> Circumstances:
    if not project.store.files("explanations", days):
        return Circumstances()
    first, last = days[0] - WINDOW_DAYS * DAY, days[-1] + DAY

    @cache
    def holidays(region: str | None) -> dict[date, str]:
        calendar = project_calendar(project, first, last, region)
        return dict(calendar.loc[calendar["holiday"], ["date", "holiday_name"]].to_numpy())

    weather: dict[str, dict[str, dict[date, float]]] = {}
    for name, series in read_grid_weather(project, first, last).series.items():
        site, variable = site_and_variable(name)
        means = zip(days_between(first, last), day_mean(series.value)[:, 0].tolist(), strict=True)
        weather.setdefault(variable, {})[site] = {d: mean for d, mean in means if np.isfinite(mean)}
    return Circumstances(
        lambda node: holidays(topology.inherited(node, "holidays")),
        lambda node: topology.inherited(node, "weather"),
        weather,
    )


def write_backtest_report(
    project: Project,
    path: Path,
    models: list[str],
    days: list[date],
    tables: Mapping[str, pa.Table],
) -> None:
    """`tables` has the backtest's `scores` and `forecasts`, of some nodes and days."""
    context = _context(project, days[-1])[0]
    scored = set(tables["scores"]["node"].unique().to_pylist())
    context = replace(
        context,
        models=models,
        levels={node: level for node, level in context.levels.items() if node in scored},
        backtest=Backtest(days[0], days[-1], len(context.levels)),
    )
    with project.store.connect(days, "load") as db:
        for name in SCHEMAS.keys() - {"load"}:
            db.register(name, tables.get(name, SCHEMAS[name].empty_table()))
        write_bytes(path, render_report(db, context).encode())


def _context(project: Project, latest: date) -> tuple[ReportContext, Topology]:
    """What every report says of the project, with the tree of the latest day."""
    files = manifest(project, "meters") + manifest(project, "weather")
    known = known_by(stored_events(project), project.clock.cutoff(latest).timestamp())
    topology = build_topology(project).knowing(known)
    tree = topology.tree_on(latest)
    conflicts = conflict_reports(project, "meters", "weather")
    context = ReportContext(
        title=project.folder.name,
        timezone=project.config.timezone,
        unit=project.config.unit,
        synthetic=project.config.synthetic,
        today=project.clock.today(),
        models=list(project.models),
        children=tree.children,
        levels=tree.levels,
        file_problems=unreadable_files(files) + conflicts + reader_warnings(files),
        weather_sites=_weather_sites(project, topology),
        open_meteo=bool(weather_services(project)),
    )
    return context, topology


def _weather_sites(project: Project, topology: Topology) -> list[WeatherSite]:
    found = WeatherSeries.of(manifest(project, "weather"))
    kinds = {  # the first that has a series says what it is
        "forecasts and observations": found.measured,
        "forecasts": found.issued,
        "values without issue times": set(found.in_use),
        "left out, as it has observations but no forecasts": found.left_out,
    }
    given = [topology.inherited(node, "weather") for node in topology.tree.nodes]
    sites = {
        site: WeatherSite(site, {}, sum(own is None or site in own for own in given))
        for site in sorted(sites_of(found.in_use))
    }
    for name in [*found.in_use, *sorted(found.left_out)]:
        site, variable = site_and_variable(name)
        kind = next(kind for kind, names in kinds.items() if name in names)
        sites[site].variables.setdefault(kind, []).append(variable)
    return list(sites.values())


def _week(project: Project, levels: dict[str, int]) -> dict[str, Any] | None:
    """The latest rolling issue, unless the day-ahead forecasts have moved past its end."""
    as_of = summaries.latest_issue(project)
    last = max(project.store.days("forecasts"), default=date.min)
    if as_of is None or last > (as_of + MAX_HORIZON).date():
        return None
    days = days_between(as_of.date() - DAY, as_of.date() + MAX_HORIZON + DAY)
    with project.store.connect(days, "rolling_forecasts", "rolling_outlook", "load") as db:
        week = week_data(db, as_of, project.clock, levels)
    scores = summaries.recent_lead_scores(project)
    scores = scores[scores["node"].isin([node["name"] for node in week["nodes"]])]
    by_lead = scores.assign(lead=scores["hours"].map(lead_name)).to_dict("records")
    return week | {"issued": summaries.local_time(project, as_of), "scores": by_lead}


def fan_chart(project: Project, node: str, model: str, day: date) -> bytes | None:
    """A PNG of the stored forecast and its outcome so far; None if there is no such forecast."""
    grid, store = project.clock.grid(day), project.store
    forecasts, load = store.path("forecasts", day, part_of(model)), store.path("load", day)
    stored = StoredBlocks(forecasts, grid, [])
    if (node, model) not in stored.places:
        return None
    outcome = np.full(len(grid.start), np.nan)
    if load.exists():
        outcome = read_steps(load, grid, "node", [node], ["value"])[0, 0]
    title = f"{node}, {day}, {model}" + (" (synthetic data)" if project.config.synthetic else "")
    stamps = to_stamps(grid.start).tz_convert(project.config.timezone)
    quantiles = stored.read([node], model).quantiles[0]
    return fan_chart_png(stamps, quantiles, outcome, title, project.config.unit)
