"""Draft an `ec.toml` that fits the files in a folder."""

import glob
import json
import os
import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from ec_assets.cli.survey import Survey, guess_zone, survey
from ec_assets.config import STEP_MINUTES
from ec_assets.reader.log import NeedsOption, listing

_SUFFIX = re.compile(
    r"\.(csv|tsv|txt|dat|xls[xmb]?|ods|xml|edi|mscons|psv|parquet|pq|gz|zip|bz2|xz)", re.I
)
_OURS = ("store", "weather_archive", "node_modules", "site-packages", "__pycache__")
_SAMPLE = 40  # files of a folder: if these are alike, the rest are taken to be

_TEMPLATE = """\
timezone = {timezone}  # of days, and of stamps without an offset{doubt}
step = "{step}min"  # of the forecasts: 5 to 60 minutes, dividing an hour
unit = "{unit}"  # of the results: W, kW or MW
# holidays = "CH-VD"  # a country, or country-subdivision
# extra_holidays = [2026-12-24]
cutoff = "10:00"  # when forecasts are due, on the day before delivery
models = ["ec-auto", "qr"]

# `ec-assets inspect FILE` shows how a file is read. Its options are keys of these tables.
{sources}
# Without a hierarchy, "total" is the sum of all meters.
# [hierarchy]
# total = ["north", "meter_c"]
# north = ["meter_a", "meter_b"]

# [prices]  # of imbalance, for the day-ahead bid
# short = 2.0
# long = 1.0

# [limits.total]  # for the risk of overload
# import = 400
# export = 250

# [[deliver]]  # a file after each issue
# file = "outbox/{{date}}.csv"
"""
_NO_METERS = """\
[[meters]]
files = "meters/**/*"
# unit = "kW"  # where the files do not give it: W, kW, MW, Wh, kWh or MWh
# stamp = "end"  # where stamps mark the end of their interval
"""
_NO_WEATHER = """\
# [[weather]]
# files = "weather/**/*"  # timestamp, temperature, any other numbers
# site = "north"  # for several places, a table each; or by_station = true
"""


@dataclass
class Source:
    pattern: str
    surveys: list[Survey]
    settings: list[str]


@dataclass
class Draft:
    text: str = ""
    found: list[str] = field(default_factory=list)
    to_do: list[str] = field(default_factory=list)


def draft_project(folder: Path, timezone: str | None, unit: str | None) -> Draft:
    draft = Draft()
    sources = [s for paths in _groups(folder) for s in _sources(folder, paths, unit, draft)]
    meters = [source for source in sources if not source.surveys[0].weather]
    weather = [source for source in sources if source.surveys[0].weather]
    surveys = [one for source in meters for one in source.surveys]
    tables = [_table("meters", source, draft) for source in meters] or [_NO_METERS]
    tables += [_table("weather", source, draft) for source in weather] or [_NO_WEATHER]
    if not meters:
        draft.to_do.append("Put your meter files in meters/.")
    if not weather:
        draft.to_do.append(
            "If you have weather files, put them in weather/ and enable [[weather]]."
        )

    zone, sure = (timezone, True) if timezone else _zone(sources, draft)
    draft.to_do.append("Set holidays to your country or region.")
    draft.text = _TEMPLATE.format(
        timezone=_toml(zone),
        doubt="" if sure else ". TO DO: check it",
        step=_step(surveys),
        unit=_result_unit(surveys, unit),
        sources="\n".join(tables),
    )
    return draft


def _groups(folder: Path) -> list[list[Path]]:
    """The files that could be inputs, by folder and ending."""
    groups = defaultdict(list)
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if name[0] != "." and name not in _OURS)
        for path in (Path(parent, name) for name in sorted(names)):
            hidden = path.name.startswith((".", "~$"))
            if _SUFFIX.fullmatch(path.suffix) and not hidden and path.is_file():
                groups[parent, path.suffix].append(path.relative_to(folder))
    return list(groups.values())


def _sources(folder: Path, paths: list[Path], unit: str | None, draft: Draft) -> list[Source]:
    """One pattern if it fits all these files, so that later exports match too. Else one each."""
    weather = {"meters": False, "weather": True}.get(paths[0].parts[0])
    look = cache(lambda path: survey(folder / path, weather, unit))
    sample = paths[:: -(-len(paths) // _SAMPLE)]
    surveys = [one for path in sample if (one := look(path))]
    if len(surveys) == len(sample) and _alike(surveys):
        pattern = Path(glob.escape(paths[0].parent.as_posix()), "*" + paths[0].suffix).as_posix()
        return [Source(pattern, surveys, _settings(surveys, unit))]
    sources = []
    for path in paths:
        if one := look(path):
            sources.append(Source(glob.escape(path.as_posix()), [one], _settings([one], unit)))
        else:
            draft.found.append(f"{path}: no table that can be read, so it is left out.")
    return sources


def _alike(surveys: list[Survey]) -> bool:
    """Whether one set of settings suits them all. What some show, the others may leave open."""
    needs = {
        (one.weather, frozenset(q.key for q in one.open_questions) - {"date_order"})
        for one in surveys
    }
    orders = {one.log.date_order for one in surveys} - {None}
    sides = {one.log.looks_end_stamped for one in surveys} - {None}
    return len(needs) == 1 and len(orders) <= 1 and len(sides) <= 1


def _settings(surveys: list[Survey], unit: str | None) -> list[str]:
    answers = {
        "unit": None if surveys[0].weather else unit,
        "date_order": next(filter(None, (one.log.date_order for one in surveys)), None),
    }
    lines = []
    if any(one.log.looks_end_stamped for one in surveys):
        lines.append('stamp = "end"  # they run from just after midnight to midnight')
    if any(one.log.may_have_stations for one in surveys):
        lines.append("# by_station = true  # makes each weather station in the files a site")
    for key, question in _questions(surveys).items():
        if key == "cumulative":
            lines.append("cumulative = true  # the values only rise")
        elif answer := answers.get(key):
            lines.append(f"{key} = {_toml(answer)}")
        else:
            lines.append(
                f"# {key} = {_toml(question.example or '')}  # TO DO: the files do not say"
            )
    return lines


def _questions(surveys: list[Survey]) -> dict[str, NeedsOption]:
    return {question.key: question for one in surveys for question in one.open_questions}


def _table(kind: str, source: Source, draft: Draft) -> str:
    names = dict.fromkeys(name for one in source.surveys for name in one.meters)
    draft.found.append(f"{source.pattern}: {kind}{' ' + listing(names, 5) if names else ''}.")
    draft.to_do += [
        f"Set {key} for {source.pattern}: {question.problem}"
        for key, question in _questions(source.surveys).items()
        if any(line.startswith(f"# {key} ") for line in source.settings)
    ]
    draft.to_do += [one.error for one in source.surveys if one.error]
    return "\n".join([f"[[{kind}]]", f"files = {_toml(source.pattern)}", *source.settings, ""])


def _zone(sources: list[Source], draft: Draft) -> tuple[str, bool]:
    surveys = sorted((one for source in sources for one in source.surveys), key=lambda s: s.weather)
    zone, reason = guess_zone(surveys)
    if reason is None:
        draft.found.append(f"The files name the time zone {zone}.")
    else:
        draft.to_do.append(f"Check timezone. It is {zone} for now: {reason}.")
    return zone, reason is None


def _step(surveys: list[Survey]) -> int:
    steps = Counter(one.step // 60 for one in surveys if one.step)
    minutes = min(steps.most_common(1)[0][0], 60) if steps else 15
    return minutes if minutes in STEP_MINUTES else 15


def _result_unit(surveys: list[Survey], given: str | None) -> str:
    units = {unit for one in surveys for unit in one.log.units} or {given or "kW"}
    return "MW" if all(unit[0] in "MG" for unit in units) else "kW"


def _toml(text: str) -> str:
    return json.dumps(text.encode(errors="replace").decode(), ensure_ascii=False).replace(
        "\x7f", "\\u007f"
    )
