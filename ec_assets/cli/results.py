"""The commands that read results: `scores`, `report` and `export`."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ec_assets.cli.options import FirstDay, LastDay, ProjectFolder, check_order
from ec_assets.cli.terminal import console, print_comparison, print_table
from ec_assets.errors import InputError

if TYPE_CHECKING:
    from ec_assets.pipeline.common.runtime import Runtime

Output = Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE")]
Names = Annotated[list[str] | None, typer.Option(metavar="NAME", help="May be repeated.")]


def scores(
    folder: ProjectFolder = None,
    first: FirstDay = None,
    last: LastDay = None,
    node: Annotated[str | None, typer.Option(help="Default: the highest.")] = None,
) -> None:
    """Compare models and levels with the benchmarks, by default over all scored days."""
    from ec_assets.pipeline.common.comparison import compare
    from ec_assets.pipeline.resampled_load import build_tree
    from ec_assets.pipeline.rolling.keeping import scores_by_lead
    from ec_assets.pipeline.rolling.summaries import lead_table

    with forecast_days(folder, first, last, "forecasts", "rolling_scores") as (runtime, days):
        comparison = compare(runtime.project, days, node)
        by_lead = scores_by_lead(runtime.project, days)
        highest = reversed(build_tree(runtime.project).nodes)
    if comparison is None and by_lead.empty:
        raise InputError(f"No day from {days[0]} to {days[-1]} has its readings yet, so no scores.")
    if comparison:
        print_comparison(comparison)
    scored = set(by_lead["node"])
    if shown := next((name for name in ([node] if node else highest) if name in scored), None):
        print_table(f"Rolling forecasts of {shown}, by lead", lead_table(by_lead, shown))


def report(
    folder: ProjectFolder = None,
    first: FirstDay = None,
    last: LastDay = None,
    output: Output = None,
) -> None:
    """Write the offline HTML report, by default of the last month and to report.html."""
    from ec_assets.pipeline.report import write_report

    check_html(output)
    with forecast_days(folder, first, last, "forecasts", "rolling_forecasts") as (runtime, days):
        output = output or runtime.project.report
        write_report(runtime.project, output, days if first or last else None)
    console().print(f"Report: {output}")


def export(
    folder: ProjectFolder = None,
    first: FirstDay = None,
    last: LastDay = None,
    node: Names = None,
    model: Names = None,
    table: Annotated[
        Literal[
            "forecasts",
            "aggregates",
            "decisions",
            "daily_outlook",
            "scores",
            "notices",
            "explanations",
            "similar_days",
            "site_weights",
            "rolling_forecasts",
            "rolling_outlook",
            "rolling_scores",
            "replaced_forecasts",
            "replaced_aggregates",
            "replaced_decisions",
            "replaced_daily_outlook",
        ]
        | None,
        typer.Option(help="Default: forecasts, the quantiles."),
    ] = None,
    method: Names = None,
    scenarios: Annotated[
        int | None,
        typer.Option(min=1, max=5000, metavar="N", help="N coherent paths instead of a table."),
    ] = None,
    output: Output = None,
) -> None:
    """Write quantiles, scenarios or decisions to a .csv or .parquet file, or print CSV.

    Without --from and --to, of the latest forecast day, or the latest rolling issue.
    """
    from ec_assets.outputs.export import write_export
    from ec_assets.pipeline.export import Selection, selected_rows

    if scenarios and (table or method):
        raise InputError("--scenarios are always reconciled; leave out --table and --method.")
    if method and table not in (None, "aggregates", "replaced_aggregates", "scores"):
        raise InputError("--method applies to --table aggregates and --table scores only.")
    if model and table == "notices":
        raise InputError("--table notices are the same for all models; leave out --model.")
    listing = table if table and table.startswith(("rolling", "replaced")) else "forecasts"
    with forecast_days(folder, first, last, listing) as (runtime, days):
        days = days if first or last or table == "rolling_scores" else days[-1:]
        chosen = Selection(table, node or [], model or [], method or [], scenarios)
        rows = selected_rows(runtime, chosen, days, latest_issue=not (first or last))
        count = write_export(runtime.project, rows, output)
    if output:
        console().print(f"Wrote {count} rows to {output}.")


def check_html(output: Path | None) -> None:
    if output and output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--output: {output} must end in .html.")


@contextmanager
def forecast_days(
    folder: Path | None, first: date | None, last: date | None, *tables: str
) -> Iterator[tuple["Runtime", list[date]]]:
    """The days in the range that any of the tables has, while no run changes them."""
    from ec_assets.pipeline.common.runtime import Runtime
    from ec_assets.project import Project

    first, last = first or date.min, last or date.max
    check_order(first, last)
    with Runtime(Project.find(folder)) as runtime, runtime.locked():
        stored = sorted({day for table in tables for day in runtime.project.store.days(table)})
        if not stored:
            if tables[0].startswith("replaced"):
                raise InputError(f"No issued forecast of {runtime.project.folder} was replaced.")
            command = "ec-assets run" + ("" if "forecasts" in tables else " --as-of now")
            raise InputError(f"{runtime.project.folder} has no forecasts yet. Use `{command}`.")
        if not (days := [day for day in stored if first <= day <= last]):
            raise InputError(
                f"No forecast is stored for those days; there are some from {stored[0]} to "
                f"{stored[-1]}. Choose among them, or make more with `ec-assets run`."
            )
        yield runtime, days
