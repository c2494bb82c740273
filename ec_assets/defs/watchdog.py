"""The sensor that sees to it that the day's forecast comes, whatever became of its run."""

import time
from datetime import date
from itertools import takewhile
from typing import Any

import dagster as dg

from ec_assets.defs.names import DAILY_SCHEDULE, FORECAST_JOB, PARTITION_TAG, UPDATE_JOB, Names
from ec_assets.defs.runs import UNFINISHED_STATUSES, fail_dead_runs
from ec_assets.errors import InputError
from ec_assets.pipeline.common.issues import missing_days
from ec_assets.pipeline.delivery import due_files, notify_if_late
from ec_assets.project import Project

INTERVAL_SECONDS = 20
PAUSES_SECONDS = (0, 60, 120, 300, 600, 1800)  # after the first failure, the second, and so on
DELIVERY_PAUSE_SECONDS = 300


def watchdog(loaded: Project, names: Names, jobs: list) -> dg.SensorDefinition:
    @dg.sensor(
        name=names.of("watchdog"),
        jobs=jobs,
        minimum_interval_seconds=INTERVAL_SECONDS,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Fails dead runs, makes up forecasts that are due, and tells if one is late.",
    )
    def sensor(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        fail_dead_runs(context.instance, loaded, names)
        project = loaded
        try:
            project = Project.find(loaded.folder)
            return _next_run(context, project, names)
        except InputError as error:
            return dg.SkipReason(str(error))
        finally:
            for problem in notify_if_late(project):
                context.log.warning(problem)

    return sensor


def _next_run(
    context: dg.SensorEvaluationContext, project: Project, names: Names
) -> dg.RunRequest | dg.SkipReason:
    instance = context.instance

    def runs(job: str, limit: int | None = None, **conditions: Any) -> list[dg.RunRecord]:
        return list(
            instance.get_run_records(dg.RunsFilter(job_name=names.of(job), **conditions), limit)
        )

    def request(job: str, day: date) -> dg.RunRequest:
        return dg.RunRequest(job_name=names.of(job), partition_key=day.isoformat())

    if project.store.is_under_way(FORECAST_JOB) or runs(FORECAST_JOB, statuses=UNFINISHED_STATUSES):
        return dg.SkipReason("A forecast is being made.")
    missing = missing_days(project) if _is_scheduled(instance, names) else []
    seen = context.cursor or ""
    context.update_cursor(" ".join(map(str, missing)) or "none")
    for day in missing:
        tried = runs(
            FORECAST_JOB, tags={PARTITION_TAG: str(day)}, created_after=project.clock.cutoff(day)
        )
        # The schedule has the first turn, also when it catches up after a restart.
        if _has_paused(tried) if tried else str(day) in seen:
            return request(FORECAST_JOB, day)
    if missing:
        return dg.SkipReason(f"The forecast for {missing[0]} is missing, and will be made up.")

    latest = [*runs(FORECAST_JOB, 1), *runs(UPDATE_JOB, len(PAUSES_SECONDS))]
    latest.sort(key=lambda record: record.create_timestamp, reverse=True)
    if all(record.dagster_run.is_finished for record in latest):
        failed = list(takewhile(lambda record: not record.dagster_run.is_success, latest))
        rested = not latest or _seconds_since(latest[0]) > DELIVERY_PAUSE_SECONDS
        if _has_paused(failed) if failed else rested and due_files(project):
            return request(UPDATE_JOB, project.clock.today())  # it finishes what they left
    return dg.SkipReason("No forecast is due that the readings allow.")


def _has_paused(tried: list[dg.RunRecord]) -> bool:
    """`tried` has the latest run first."""
    return _seconds_since(tried[0]) >= PAUSES_SECONDS[min(len(tried), len(PAUSES_SECONDS)) - 1]


def _seconds_since(record: dg.RunRecord) -> float:
    return abs(time.time() - (record.end_time or record.create_timestamp.timestamp()))


def _is_scheduled(instance: dg.DagsterInstance, names: Names) -> bool:
    """Whoever stops the schedule wants no forecasts."""
    states = instance.all_instigator_state() if instance.schedule_storage else []
    return all(s.is_running for s in states if s.instigator_name == names.of(DAILY_SCHEDULE))
