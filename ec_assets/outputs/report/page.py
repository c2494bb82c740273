"""The report: one HTML page that needs no other file and no network."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from importlib.resources import files
from typing import Any, NamedTuple

import duckdb
import jinja2

from ec_assets.grid.tree import unmetered
from ec_assets.outputs.report import summaries
from ec_assets.outputs.report.curves import FLAGS, PERCENTS, encode_days, plan_window
from ec_assets.outputs.report.results import Results

# Joined in this order into one module, so each sees the names of those before it.
_SCRIPTS = ("text", "dom", "data", "chart", "fan", "outlook", "week", "accuracy", "inputs", "main")


class Change(NamedTuple):
    """Something noticed in the data, or declared in `ec.toml`."""

    node: str
    message: str
    settings: str | None = None  # the lines that would confirm it
    declared: bool = False


class WeatherSite(NamedTuple):
    name: str
    variables: dict[str, list[str]]  # by what there is of them, in words
    nodes: int  # that may use it


class Backtest(NamedTuple):
    first: date
    last: date
    nodes: int  # in the grid, of which the page may have fewer


@dataclass(frozen=True)
class ReportContext:
    """What the report needs to know beyond the result tables."""

    title: str
    timezone: str
    unit: str
    synthetic: bool
    today: date
    models: Sequence[str]  # the first is the main one
    children: Mapping[str, Sequence[str]]
    levels: Mapping[str, int]  # 1 for meters
    file_problems: Sequence[str] = field(default_factory=list)
    week: Mapping[str, Any] | None = None  # the latest rolling issue
    changes: Sequence[Change] = field(default_factory=list)
    weather_sites: Sequence[WeatherSite] = field(default_factory=list)
    open_meteo: bool = False  # its licence asks for a link
    backtest: Backtest | None = None


def render_report(db: duckdb.DuckDBPyConnection, context: ReportContext) -> str:
    """The page for everything in `db`, whose tables are those of the store and may be empty."""
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    results = Results.survey(db, context.levels, context.models)
    return environment.from_string(_web_file("page.html")).render(
        context=context,
        has_forecasts=bool(results.days),
        data=_page_data(results, context),
        style=_web_file("style.css"),
        script="\n".join(_web_file(f"{name}.js") for name in _SCRIPTS),
    )


def _web_file(name: str) -> str:
    return (files("ec_assets.outputs.report") / "web" / name).read_text(encoding="utf-8")


def _page_data(results: Results, context: ReportContext) -> dict[str, Any]:
    """Nodes and models are given by position, so that a name is only ever a value."""
    position = {node: index for index, node in enumerate(results.nodes)}
    parents = {
        child: position.get(parent) for parent, names in context.children.items() for child in names
    }
    data = {
        "unit": context.unit,
        "today": context.today.isoformat(),
        "models": results.models,
        "nodes": [
            {"name": node, "level": level, "parent": parents.get(node)}
            for node, level in results.nodes.items()
        ],
        "readings": summaries.readings(results, _metered(results, context), context.timezone),
        "days": [],
        "week": context.week,
        "backtest": context.backtest and list(map(str, context.backtest)),
    }
    if not results.days:
        return data
    window = plan_window(results)
    return data | {
        "percents": PERCENTS,
        "flags": FLAGS,
        "calibrationPercents": summaries.CALIBRATION_PERCENTS,
        "storedDays": len(results.days),
        "days": encode_days(results, window, context.timezone),
        "notes": summaries.notes(results, window),
        "outlook": summaries.outlook(results, context.timezone),
        "issues": summaries.issues(results, context.timezone),
        "scores": summaries.scores(results),
        "trends": summaries.trends(results),
        "bandwidths": summaries.bandwidths(results),
    }


def _metered(results: Results, context: ReportContext) -> list[str]:
    """The nodes that have readings of their own; the flags of a sum only repeat theirs."""
    remainders = set(map(unmetered, context.children))
    return [
        node
        for node, level in results.nodes.items()
        if (level == 1 and node not in remainders) or unmetered(node) in results.nodes
    ]
