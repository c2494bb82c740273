"""The report: one HTML page that needs no other file and no network."""

import base64
import json
import zlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from importlib.resources import files
from typing import Any, NamedTuple

import duckdb
import jinja2
import numpy as np

from ec_assets.grid.tree import unmetered
from ec_assets.outputs.report import AT_RISK, summaries
from ec_assets.outputs.report.curves import FLAGS, PERCENTS, encode_days, plan_window
from ec_assets.outputs.report.explanation import UNEXPLAINED, read_explanations
from ec_assets.outputs.report.results import Results
from ec_assets.outputs.report.sentence import Circumstances, sentence

# Joined in this order into one module, so each sees the names of those before it.
_SCRIPTS = "text dom data chart fan outlook week explanation accuracy inputs main"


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
    circumstances: Circumstances = field(default_factory=Circumstances)
    focus: str | None = None  # the node whose explanation the page opens on
    stored_days: int = 0  # of forecasts, where `db` has only the last of them


def render_report(db: duckdb.DuckDBPyConnection, context: ReportContext) -> str:
    """The page for everything in `db`, whose tables are those of the store and may be empty."""
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    results = Results.survey(db, context.levels, context.models, context.focus)
    data = json.dumps(_page_data(results, context), separators=(",", ":"), allow_nan=False)
    return environment.from_string(_web_file("page.html")).render(
        context=context,
        has_forecasts=bool(results.days),
        data=base64.b64encode(zlib.compress(data.encode(), 3)).decode(),
        style=_web_file("style.css"),
        script="\n".join(_web_file(f"{name}.js") for name in _SCRIPTS.split()),
    )


def _web_file(name: str) -> str:
    return (files("ec_assets.outputs.report") / "web" / name).read_text(encoding="utf-8")


def _page_data(results: Results, context: ReportContext) -> dict[str, Any]:
    """Nodes and models are given by position, so that a name is only ever a value."""
    position = {node: index for index, node in enumerate(results.nodes)}
    rank = {node: index for index, node in enumerate(results.ranking)}
    parents = {
        child: position.get(parent) for parent, names in context.children.items() for child in names
    }
    data = {
        "unit": context.unit,
        "today": context.today.isoformat(),
        "atRisk": AT_RISK,
        "focus": position.get(context.focus or ""),
        "models": results.models,
        "nodes": [
            {
                "name": node,
                "level": level,
                "parent": parents.get(node),
                "rank": rank[node],
                "children": len(context.children.get(node, ())),
            }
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
    explanations, parts = _explanations(results, window, context)
    return data | {
        "percents": PERCENTS,
        "flags": FLAGS,
        "calibrationPercents": summaries.CALIBRATION_PERCENTS,
        "storedDays": context.stored_days or len(results.days),
        "days": encode_days(results, window, context.timezone, parts),
        "explanations": explanations,
        "unexplained": UNEXPLAINED,
        "notes": summaries.notes(results),
        "outlook": summaries.outlook(results, context.timezone),
        "issues": summaries.issues(results, context.timezone),
        "scores": summaries.scores(results),
        "calibration": summaries.calibration(results),
        "trends": summaries.trends(results),
        "bandwidths": summaries.bandwidths(results),
    }


def _explanations(
    results: Results, window: dict[date, int], context: ReportContext
) -> tuple[list[dict[str, Any]], dict[date, list[np.ndarray]]]:
    """The words of each, and by day the values of their parts, to be packed."""
    position = {node: index for index, node in enumerate(results.nodes)}
    wanted = [(day, node) for day, count in window.items() for node in results.ranking[:count]]
    entries, parts, starts = [], defaultdict(list), dict.fromkeys(window, 0)
    for why in read_explanations(results.db, wanted, context.timezone):
        if why.model in results.models:
            entries.append(
                {
                    "date": why.day.isoformat(),
                    "n": position[why.node],
                    "m": results.models.index(why.model),
                    "sentence": sentence(why, context.circumstances, context.unit),
                    "tables": why.tables(context.unit),
                    "names": why.names,
                    "start": starts[why.day],
                    "exponent": -why.decimals - 1,
                }
            )
            parts[why.day].append(why.parts.ravel() * 10.0 ** (why.decimals + 1))
            starts[why.day] += why.parts.size
    return entries, parts


def _metered(results: Results, context: ReportContext) -> list[str]:
    """The nodes that have readings of their own; the flags of a sum only repeat theirs."""
    remainders = set(map(unmetered, context.children))
    return [
        node
        for node, level in results.nodes.items()
        if (level == 1 and node not in remainders) or unmetered(node) in results.nodes
    ]
