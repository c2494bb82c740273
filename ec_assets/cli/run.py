"""The commands that run the pipeline: `run`, `update` and `demo`."""

import shlex
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ec_assets.cli.options import ExitCode, FirstDay, LastDay, ProjectFolder, check_order
from ec_assets.cli.terminal import console, print_comparison, showing_progress
from ec_assets.errors import InputError

if TYPE_CHECKING:
    from ec_assets.pipeline.runtime import Runtime
    from ec_assets.project import Project

DAY = timedelta(days=1)
RECENT_DAYS = 14
MAX_OFFENDERS = 5  # of a warning


def run(folder: ProjectFolder = None, first: FirstDay = None, last: LastDay = None) -> None:
    """Forecast tomorrow, or any days, and score the days whose outcomes have arrived.

    --to alone runs that day. --from alone runs up to tomorrow, or as far as the readings go.
    Exit codes: 0 done, 1 failed, 2 bad input, 3 done but a check failed.
    """
    from ec_assets.project import Project

    _materialize(Project.find(folder), first, last)


def update(folder: ProjectFolder = None) -> None:
    """Take in new files and weather, and score outcomes. Forecasts stay as they were issued."""
    from ec_assets.project import Project

    _materialize(Project.find(folder), None, None, forecast=False)


def demo(directory: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path("data")) -> None:
    """Write a synthetic grid to DIR, and forecast its last two weeks and tomorrow."""
    from ec_assets.demo.project import write_demo

    project = write_demo(directory)
    console().print(f"Wrote a synthetic grid to {project.folder}.")
    today = project.clock.today()
    _materialize(project, today - RECENT_DAYS * DAY, today + DAY)


def _materialize(
    project: "Project", first: date | None, last: date | None, forecast: bool = True
) -> None:
    from ec_assets.defs.automation import FORECAST_JOB, UPDATE_JOB
    from ec_assets.defs.launch import launch
    from ec_assets.pipeline.runtime import Runtime

    with showing_progress() as progress:
        with Runtime(project, progress) as runtime:
            runtime.read_meters()
            days = _days(runtime, first, last) if forecast else [project.clock.today()]
        job = FORECAST_JOB if forecast else UPDATE_JOB
        failed = launch(project, job, days[0], days[-1], progress)

    out = console(stderr=True)
    for check in failed:
        # An offender's further lines are indented more deeply than its first.
        starts = [at for at, line in enumerate(check.lines) if not line.startswith(" " * 5)]
        cut = starts[MAX_OFFENDERS] if len(starts) > MAX_OFFENDERS and not check.is_error else None
        shown = check.lines[:cut]
        severity, colour = ("Error", "red") if check.is_error else ("Warning", "yellow")
        out.print(f"{severity}: {check.complaint}", style=colour)
        out.print("\n".join(shown))
        if len(shown) < len(check.lines):
            out.print("    … and more, in the asset checks of `ec-assets ui`")
    _print_results(project, days, forecast)
    if any(check.is_error for check in failed):
        raise typer.Exit(ExitCode.CHECK_FAILED)


def _days(runtime: "Runtime", first: date | None, last: date | None) -> list[date]:
    from ec_assets.clock import days_between
    from ec_assets.pipeline.runtime import days_within_data, reading_days

    project = runtime.project
    tomorrow = project.clock.today() + DAY
    if first and not last:
        last = max(first, min(tomorrow, reading_days(project)[1] + DAY))
    last = last or tomorrow
    check_order(first or last, last)
    days = days_within_data(project, days_between(first or last, last), strict=True)
    if last > tomorrow:
        raise InputError(f"{last} is too far ahead: forecasts reach to tomorrow, {tomorrow}.")
    runtime.workers.pool()  # an unreachable cluster should stop the run before it begins
    return days


def _print_results(project: "Project", days: list[date], forecast: bool) -> None:
    from ec_assets.clock import days_between
    from ec_assets.pipeline.comparison import BY_NODE, compare
    from ec_assets.pipeline.runtime import Runtime

    out, recent = console(), days_between(days[0] - RECENT_DAYS * DAY, days[-1])
    with Runtime(project) as runtime, runtime.locked():
        comparison = compare(project, days) or compare(project, recent)
    if comparison:
        few = len(comparison.tables.get(BY_NODE, ())) <= 16
        print_comparison(comparison, skip=None if few else BY_NODE)
    else:
        out.print("\nNo scores yet: a day is scored once its readings have arrived.")
    if forecast:
        out.print(f"\nForecast {days[0]}" + (f" to {days[-1]}." if len(days) > 1 else "."))
    out.print(f"Tables:  {project.warehouse}")
    out.print(f"Dagster: ec-assets ui --project {shlex.quote(str(project.folder))}")
    out.print(f"Report:  {project.report}", style="bold")
