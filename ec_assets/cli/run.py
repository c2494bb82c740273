"""The commands that run the pipeline: `run`, `update` and `demo`."""

import shlex
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ec_assets.cli.ending import print_checks, print_lines, print_results
from ec_assets.cli.options import ExitCode, FirstDay, LastDay, ProjectFolder, check_order
from ec_assets.cli.terminal import console, showing_progress
from ec_assets.errors import InputError

if TYPE_CHECKING:
    from ec_assets.compute.workers import Workers
    from ec_assets.defs.launch import FailedCheck
    from ec_assets.pipeline.common.runtime import Runtime
    from ec_assets.project import Project

DAY = timedelta(days=1)
DEMO_DAYS = 14


AsOf = Annotated[
    str | None, typer.Option(metavar="TIME|now", help="Forecast from this moment, not a day ahead.")
]
Horizon = Annotated[
    str | None, typer.Option(metavar="7d", help="With --as-of: how far ahead, up to seven days.")
]
Reason = Annotated[
    str | None,
    typer.Option(metavar="TEXT", help="Kept on record with an issue that this replaces."),
]


def run(
    folder: ProjectFolder = None,
    first: FirstDay = None,
    last: LastDay = None,
    as_of: AsOf = None,
    horizon: Horizon = None,
    reason: Reason = None,
) -> None:
    """Forecast tomorrow, or any days, and score the days whose outcomes have arrived.

    --to alone runs that day. --from alone runs up to tomorrow, or as far as the readings go.
    --as-of forecasts from a moment up to a week ahead, into the table rolling_forecasts.
    Exit codes: 0 done, 1 failed, 2 bad input, 3 done but a check failed.
    """
    from ec_assets.pipeline.common.runtime import command_workers
    from ec_assets.project import Project

    if as_of is not None and (first or last):
        raise InputError("--as-of has no use for --from and --to; say how far with --horizon.")
    if as_of is None and horizon is not None:
        raise InputError("--horizon needs --as-of, as in: ec-assets run --as-of now --horizon 3d")
    project = Project.find(folder)
    with command_workers(project) as workers:
        if as_of is None:
            failed = _materialize(project, workers, first, last, reason=reason)
        else:
            failed = _issue(project, workers, *_moment(project, as_of, horizon))
    _finish(project, failed)


def update(folder: ProjectFolder = None) -> None:
    """Take in new files and weather, and score outcomes. Forecasts stay as they were issued."""
    from ec_assets.pipeline.common.runtime import command_workers
    from ec_assets.project import Project

    project = Project.find(folder)
    with command_workers(project) as workers:
        _finish(project, _materialize(project, workers, None, None, forecast=False))


def demo(directory: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path("data")) -> None:
    """Write a synthetic grid to DIR, and forecast its last two weeks and the coming one."""
    from ec_assets.demo.project import write_demo
    from ec_assets.pipeline.common.runtime import command_workers

    project = write_demo(directory)
    console().print(f"Wrote a synthetic grid to {project.folder}.")
    today = project.clock.today()
    with command_workers(project) as workers:
        failed = _materialize(project, workers, today - DEMO_DAYS * DAY, today + DAY)
        failed += _issue(project, workers, project.clock.cutoff(today + DAY), None, failed)
    _finish(project, failed)


def _materialize(
    project: "Project",
    workers: "Workers",
    first: date | None,
    last: date | None,
    forecast: bool = True,
    reason: str | None = None,
) -> list["FailedCheck"]:
    from ec_assets.pipeline.common.issues import REASON_TAG
    from ec_assets.pipeline.common.runtime import Command, Runtime

    with showing_progress() as progress:
        with Runtime(project, progress, workers=workers) as runtime:
            runtime.read_meters()
            days = _days(runtime, first, last) if forecast else [project.clock.today()]
            if forecast:
                runtime.expect_forecasts(len(days))
            runtime.check_warehouse()
            with runtime.resampling():  # Dagster takes seconds to import and to set up
                from ec_assets.defs.instance import create_instance
                from ec_assets.defs.launch import launch
                from ec_assets.defs.names import FORECAST_JOB, UPDATE_JOB

                create_instance(project)

        job, tags = FORECAST_JOB if forecast else UPDATE_JOB, {REASON_TAG: reason} if reason else {}
        failed = launch(project, job, days[0], days[-1], Command(progress, workers), tags)
    print_checks(failed)
    print_results(project, days, forecast)
    return failed


def _moment(
    project: "Project", as_of: str, horizon: str | None
) -> tuple[datetime, timedelta | None]:
    from ec_assets.moments import parse_as_of, parse_horizon

    moment = parse_as_of(as_of, project.clock, "--as-of")
    if moment > datetime.now(UTC):
        raise InputError(f'--as-of: "{as_of}" has not come yet; use an earlier time, or "now".')
    return moment, None if horizon is None else parse_horizon(horizon, project.clock, "--horizon")


def _issue(
    project: "Project",
    workers: "Workers",
    as_of: datetime,
    horizon: timedelta | None,
    known: Sequence["FailedCheck"] = (),
) -> list["FailedCheck"]:
    """Warnings of the kinds that are `known` are not printed again."""
    from ec_assets.defs.launch import launch
    from ec_assets.defs.names import ROLLING_JOB
    from ec_assets.defs.rolling import AS_OF_TAG, HORIZON_TAG, issue_of
    from ec_assets.models.settings import format_duration
    from ec_assets.pipeline.common.runtime import Command, Runtime
    from ec_assets.pipeline.rolling.issuing import check_issue
    from ec_assets.pipeline.rolling.summaries import days_at_risk, local_time

    issue = issue_of(project, as_of, horizon)
    tags = {AS_OF_TAG: as_of.isoformat(), HORIZON_TAG: format_duration(issue.horizon)}
    with showing_progress() as progress, Runtime(project, progress) as runtime:
        runtime.read_meters()
        check_issue(project, issue)
        runtime.check_warehouse()
        command = Command(progress, workers)
        failed = launch(project, ROLLING_JOB, issue.today, issue.today, command, tags)
        with runtime.locked():
            at_risk = list(days_at_risk(project, as_of).values())
    said = {check.complaint for check in known}
    print_checks([check for check in failed if check.is_error or check.complaint not in said])
    console().print(f"\nForecast from {local_time(project, as_of)} to {issue.days[-1]}.")
    print_lines(at_risk, "rolling_outlook")
    console().print()
    return failed


def _finish(project: "Project", failed: list["FailedCheck"]) -> None:
    out = console()
    out.print(f"Tables:  {project.warehouse}")
    out.print(f"Dagster: ec-assets ui --project {shlex.quote(str(project.folder))}")
    out.print(f"Report:  {project.report}", style="bold")
    if any(check.is_error for check in failed):
        raise typer.Exit(ExitCode.CHECK_FAILED)


def _days(runtime: "Runtime", first: date | None, last: date | None) -> list[date]:
    from ec_assets.clock import days_between
    from ec_assets.pipeline.common.runtime import (
        check_readings_are_recent,
        days_within_data,
        reading_days,
    )

    project = runtime.project
    tomorrow = project.clock.today() + DAY
    if not (first or last):
        check_readings_are_recent(project)
    if first and not last:
        last = max(first, min(tomorrow, reading_days(project)[1] + DAY))
    last = last or tomorrow
    check_order(first or last, last)
    if last > tomorrow:
        raise InputError(
            f"{last} is too far ahead: day-ahead forecasts reach to tomorrow, {tomorrow}. "
            "For up to a week ahead, use `ec-assets run --as-of now`."
        )
    days = days_within_data(project, days_between(first or last, last), strict=True)
    runtime.workers.pool()  # an unreachable cluster should stop the run before it begins
    return days
