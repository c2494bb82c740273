"""The `explain` command."""

from datetime import date
from typing import Annotated

import typer

from ec_assets.cli.options import ProjectFolder, parse_day
from ec_assets.cli.results import Output, check_html, forecast_days
from ec_assets.cli.terminal import console, print_rows

Day = Annotated[
    date | None, typer.Option(metavar="DAY", parser=parse_day, help="Default: the latest forecast.")
]


def explain(
    folder: ProjectFolder = None,
    node: Annotated[str | None, typer.Option(metavar="NAME", help="Default: the highest.")] = None,
    day: Day = None,
    output: Output = None,
) -> None:
    """Say why a node's forecast differs from a usual day.

    With -o, also write a report that opens on that node and day.
    """
    from ec_assets.outputs.report.explanation import UNEXPLAINED
    from ec_assets.pipeline import report

    check_html(output)
    with forecast_days(folder, day, day, "forecasts") as (runtime, days):
        project, day = runtime.project, days[-1]
        node, explained = report.explain(project, node, day)
        if output:
            report.write_report(project, output, report.month_until(day), focus=node)
    out = console()
    out.print(f"{project.title}, {day:%A} {day}", style="bold")
    if not explained:
        out.print(f"No explanation of {node} is stored for this day. {UNEXPLAINED}")
    for sentence, tables in explained:
        out.print(sentence, soft_wrap=False)
        for table in tables:
            print_rows(*table)
    if output:
        out.print(f"\nReport: {output}")
