"""`ec-assets inspect`: how one file is read."""

import csv
import io
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from ec_assets.errors import InputError

if TYPE_CHECKING:
    from ec_assets.reader.options import FileOptions
    from ec_assets.reader.readings import Findings, MeterFile, PlanEntry, Readings, WeatherFile

Options = TypeVar("Options", bound="FileOptions")

_MOST_METERS = 30


def _option(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help)


def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", readable=False)],
    timezone: Annotated[str | None, _option("ZONE", "Of stamps without an offset.")] = None,
    unit: Annotated[
        str | None, _option("UNIT", "Such as kW or kWh; C, F, K or 0.1C for weather.")
    ] = None,
    stamp: Annotated[str | None, _option("start|end", "What a stamp marks.")] = None,
    column: Annotated[str | None, _option("NAME", "The column to read.")] = None,
    cumulative: Annotated[bool | None, typer.Option(help="Values are a register's.")] = None,
    date_order: Annotated[str | None, _option("dmy|mdy|ymd", "For dates like 03/02/2024.")] = None,
    decimal: Annotated[str | None, _option(".|,", "For numbers like 1.234.")] = None,
    encoding: Annotated[str | None, _option("NAME", "Such as cp1250.")] = None,
    sheet: Annotated[str | None, _option("NAME", "The sheet of a workbook.")] = None,
    time_column: Annotated[str | None, _option("NAME", "The column of stamps.")] = None,
    meter_column: Annotated[str | None, _option("NAME", "The column of meter ids.")] = None,
    meter: Annotated[str | None, _option("NAME", "A name for the file's only meter.")] = None,
    interval: Annotated[str | None, _option("15min", "How long each reading lasts.")] = None,
    columns: Annotated[
        list[str] | None,
        _option("NAME=ROLE", "Correct the plan, as in 'PV=injection,unit:kW'. May be repeated."),
    ] = None,
    by_station: Annotated[
        bool, typer.Option("--by-station", help="Each weather station in the file is a site.")
    ] = False,
    weather: Annotated[
        bool | None, typer.Option("--weather/--meters", help="Default: by the file's columns.")
    ] = None,
    as_csv: Annotated[
        bool, typer.Option("--csv", help="Print meter,timestamp,kw: UTC, at interval starts.")
    ] = False,
) -> None:
    """Say how a meter or weather file is read: the role of each column, and what is assumed.

    Each option but the last two is also a key of [[meters]] or [[weather]] in ec.toml.
    """
    from ec_assets.cli.survey import is_weather
    from ec_assets.reader import read_meters, read_weather
    from ec_assets.reader.options import METER_UNITS, FileOptions, MeterOptions, WeatherOptions

    common = {
        "timezone": timezone,
        "stamp": stamp,
        "column": column,
        "date_order": date_order,
        "decimal": decimal,
        "encoding": encoding,
        "sheet": sheet,
        "time_column": time_column,
        "columns": columns or None,
    }
    of_meters = {
        "cumulative": cumulative,
        "meter_column": meter_column,
        "meter": meter,
        "interval": interval,
    }
    if weather is None and not by_station:
        load_unit = (unit or "").lower() in map(str.lower, METER_UNITS)
        options = validated(FileOptions, common)
        set_as_load = any(
            setting.role in ("offtake", "injection", "register", None)
            for setting in (options.columns or {}).values()
        )
        for_meters = any(value is not None for value in of_meters.values())
        weather = not (load_unit or set_as_load or for_meters) and is_weather(file, options)
    given = {**common, **of_meters, "unit": unit, "by_station": by_station or None}
    if weather is not False:
        _show_weather(read_weather(file, validated(WeatherOptions, given)), as_csv)
    else:
        _show_meters(read_meters(file, validated(MeterOptions, given)), as_csv)


def validated(model: type[Options], given: dict[str, Any]) -> Options:
    from pydantic import ValidationError

    try:
        return model.model_validate({key: v for key, v in given.items() if v is not None})
    except ValidationError as error:
        first = error.errors()[0]
        problem = first["msg"].removeprefix("Value error, ").replace("Input should", "should")
        if first["type"] == "extra_forbidden":
            problem = f"is for {'weather' if 'by_station' in first['loc'] else 'meter'} files only"
        raise InputError(f"--{str(first['loc'][0]).replace('_', '-')}: {problem}.") from None


def _show_meters(file: "MeterFile", as_csv: bool) -> None:
    if as_csv:
        _print_csv([("meter", "timestamp", "kw")])
        for name, readings in file.meters.items():
            stamps, values = _iso(readings.start), (readings.kw.round(9) + 0.0).tolist()
            _print_csv(zip([name] * len(stamps), stamps, values, strict=True))
        # Ids are printed exactly, for programs to match.
        if formula := next((name for name in file.meters if name[:1] in "=+-@"), None):
            typer.echo(
                f"Warning: a spreadsheet would run the name {formula!r} as a formula. Import the "
                "meter column as text.",
                err=True,
            )
    else:
        shown = list(file.meters.items())[:_MOST_METERS]
        header = (
            "meter",
            "readings",
            "from (UTC)",
            "to (UTC)",
            "step",
            "gaps",
            "min kW",
            "mean kW",
            "max kW",
        )
        _print_table(header, [(name, *_summary(readings)) for name, readings in shown])
        if len(file.meters) > len(shown):
            typer.echo(f"... and {len(file.meters) - len(shown):,} more meters")
        _print_plan(file.plan, "meter")
    _print_findings(file.findings, as_csv)


def _summary(readings: "Readings") -> tuple[str, ...]:
    import numpy as np

    from ec_assets.reader.time.steps import describe

    start, end, kw = readings.start, readings.end, readings.kw
    if not len(kw):
        return ("0", *["-"] * 7)
    lengths = np.unique(end - start).tolist()
    first, last = (text[:16].replace("T", " ") for text in _iso(np.array([start[0], end[-1]])))
    return (
        f"{len(kw):,}",
        first,
        last,
        " to ".join(map(describe, dict.fromkeys([lengths[0], lengths[-1]]))),
        f"{np.count_nonzero(start[1:] > end[:-1]):,}",
        *(f"{value:,.3f}" for value in (kw.min(), np.average(kw, weights=end - start), kw.max())),
    )


def _show_weather(file: "WeatherFile", as_csv: bool) -> None:
    from ec_assets.reader.weather.sites import in_words

    table = file.table.rename(columns=in_words)
    if as_csv:
        table = table.drop(columns="issued_at") if table["issued_at"].isna().all() else table
        _print(
            table.round(dict.fromkeys(table.select_dtypes(float), 9)).to_csv(
                index=False, date_format="%Y-%m-%dT%H:%M:%S+00:00", lineterminator="\n"
            )
        )
    else:
        rows = []
        for name in table.columns[2:]:
            known = table[table[name].notna()]
            spans = [
                f"{t:%Y-%m-%d %H:%M}" if len(known) else "-"
                for t in known["timestamp"].agg(["min", "max"])
            ]
            figures = [f"{value:,.1f}" for value in known[name].agg(["min", "mean", "max"])]
            rows.append((name, f"{len(known):,}", *spans, *figures))
        _print_table(("weather", "values", "from (UTC)", "to (UTC)", "min", "mean", "max"), rows)
        _print_plan(file.plan, "variable")
    _print_findings(file.findings, as_csv)


def _iso(seconds: Any) -> list[str]:
    return [f"{stamp}+00:00" for stamp in seconds.astype("datetime64[s]").astype(str).tolist()]


def _print(text: str) -> None:
    """In UTF-8 wherever it runs, since the output is a file as often as not."""
    sys.stdout.flush()
    sys.stdout.buffer.write(text.encode(errors="replace"))
    sys.stdout.buffer.flush()


def _print_csv(rows: Iterable[Sequence[object]]) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    _print(text.getvalue())


def _print_plan(plan: "list[PlanEntry]", named: str) -> None:
    """Of many columns that are read alike, only the first are shown."""
    seen: Counter[tuple[str, str]] = Counter()
    rows = []
    for entry in plan:
        seen[entry.role, entry.reason] += 1
        if seen[entry.role, entry.reason] <= _MOST_METERS:
            rows.append((entry.subject, entry.role, entry.meter, entry.unit, entry.reason))
    typer.echo("\nPlan:")
    _print_table(("column or rows", "role", named, "unit", "because it"), rows, str.ljust, "  ")
    if len(plan) > len(rows):
        typer.echo(f"  ... and {len(plan) - len(rows):,} more like these")


def _print_table(
    header: Sequence[str],
    rows: Sequence[Sequence[str]],
    pad: Callable[[str, int], str] = str.rjust,
    indent: str = "",
) -> None:
    lines = [
        header,
        *([text if text.isprintable() else repr(text) for text in row] for row in rows),
    ]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for name, *rest in lines:
        typer.echo(
            "  ".join([indent + name.ljust(widths[0]), *map(pad, rest, widths[1:])]).rstrip()
        )


def _print_findings(findings: "Findings", only_warnings: bool) -> None:
    if only_warnings:
        for warning in findings.warnings:
            typer.echo(f"Warning: {warning}", err=True)
        return
    for title, sentences in vars(findings).items():
        if sentences:
            typer.echo("\n" * (title != "detected") + f"{title.capitalize()}:")
            typer.echo("\n".join(f"  {sentence}" for sentence in sentences))
