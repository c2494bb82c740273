"""The schedule that forecasts tomorrow, and the sensor that takes in new files and rows."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import dagster as dg

from ec_assets.clock import DAY
from ec_assets.defs.names import DAILY_SCHEDULE, FORECAST_JOB, PARTITION_TAG, UPDATE_JOB, Names
from ec_assets.defs.runs import UNFINISHED_STATUSES
from ec_assets.errors import InputError
from ec_assets.pipeline.common.issues import issued_since_cutoff
from ec_assets.project import Project
from ec_assets.sources.discovery import KINDS, databases
from ec_assets.sources.files import inputs_version
from ec_assets.sources.remote.fetch import poll_databases, weather_services

FETCH_WINDOW = timedelta(minutes=20)


def daily_forecast(project: Project, names: Names) -> dg.ScheduleDefinition:
    clock = project.clock

    @dg.schedule(
        name=names.of(DAILY_SCHEDULE),
        job_name=names.of(FORECAST_JOB),
        cron_schedule=f"{clock.cutoff_time.minute} {clock.cutoff_time.hour} * * *",
        execution_timezone=clock.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
        description="Forecasts tomorrow at the cutoff, local time.",
    )
    def schedule(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        tomorrow = clock.day_of(context.scheduled_execution_time.timestamp()) + DAY
        if issued_since_cutoff(project, tomorrow):
            return dg.SkipReason(f"The forecast for {tomorrow} has been issued already.")
        under_way = dg.RunsFilter(
            job_name=names.of(FORECAST_JOB),
            statuses=UNFINISHED_STATUSES,
            tags={PARTITION_TAG: tomorrow.isoformat()},
            created_after=clock.cutoff(tomorrow),
        )
        if context.instance_ref and context.instance.get_runs_count(under_way):
            return dg.SkipReason(f"The forecast for {tomorrow} is being made already.")
        return dg.RunRequest(run_key=tomorrow.isoformat(), partition_key=tomorrow.isoformat())

    return schedule


def new_files(folder: Path, names: Names) -> dg.SensorDefinition:
    @dg.sensor(
        name=names.of("new_files"),
        job_name=names.of(UPDATE_JOB),
        minimum_interval_seconds=60,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Takes in new or corrected data and scores it. Never rewrites a forecast.",
    )
    def sensor(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        try:
            project = Project.find(folder)
            if project.store.is_busy():
                return dg.SkipReason("A run is under way.")
            failures = poll_databases(project)
            version = inputs_version(project)
        except InputError as error:
            return dg.SkipReason(str(error))
        state = version + _fetch_window(project) + _first_fetch(project)
        if state in (context.cursor, project.store.note("scored").get("inputs")):
            return dg.SkipReason("\n".join(["No input has changed.", *failures]))
        context.update_cursor(state)
        return dg.RunRequest(partition_key=project.clock.today().isoformat())

    return sensor


def _first_fetch(project: Project) -> str:
    """Changes now and then while a database has given no row: all of them are work for a run."""
    archives = (database.archive for kind in KINDS for database in databases(project, kind))
    window = datetime.now(UTC).timestamp() // FETCH_WINDOW.total_seconds()
    return "" if all(archive.files() for archive in archives) else f" first {window}"


def _fetch_window(project: Project) -> str:
    """Names each of the two windows before the cutoff, in which weather is worth fetching.

    The scheduled run is too late: what it fetches is issued after the cutoff.
    """
    now = datetime.now(UTC)
    cutoffs = (project.clock.cutoff(project.clock.today() + ahead * DAY) for ahead in (1, 2))
    cutoff = min(cutoff for cutoff in cutoffs if cutoff > now)
    windows_left = (cutoff - now) // FETCH_WINDOW
    return f" {cutoff} {windows_left}" if weather_services(project) and windows_left < 2 else ""
