"""What surrounds a run: its project and workers, its sign of life, and delivery at its end."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from datetime import date
from pathlib import Path

import dagster as dg

from ec_assets.defs.instance import event_log_kept_open, prune_history
from ec_assets.defs.names import BACKTEST_JOB, FORECAST_JOB, JOBS, RANGE_TAGS, ROLLING_JOB, Names
from ec_assets.defs.runs import is_watched, showing_life
from ec_assets.defs.step import plain_failures
from ec_assets.errors import InputError
from ec_assets.pipeline.common.issues import RUN_TAG
from ec_assets.pipeline.common.runtime import Command, Runtime, no_progress
from ec_assets.pipeline.delivery import deliver
from ec_assets.project import Project


def runtime_resource(folder: Path, names: Names, command: Command | None) -> dg.ResourceDefinition:
    @dg.resource(description="The project, read anew for each run, and its workers.")
    def runtime(context: dg.InitResourceContext) -> Iterator[Runtime]:
        with plain_failures():
            project = Project.find(folder)
        run, instance = context.run, context.instance
        job = run and names.job(run.job_name)
        tags = {RUN_TAG: _in_words(run), **run.tags} if run else {}
        with ExitStack() as stack:
            if run and instance:
                if is_watched(instance, project, names, run.job_name):
                    stack.enter_context(showing_life(project, run.run_id))
                stack.enter_context(event_log_kept_open(instance, run.run_id))
            if job in (FORECAST_JOB, ROLLING_JOB):
                stack.enter_context(project.store.announcing(job))
            yields_to = FORECAST_JOB if job == ROLLING_JOB else None
            progress, workers = command or (no_progress, None)
            running = stack.enter_context(Runtime(project, progress, tags, yields_to, workers))
            if job == FORECAST_JOB:
                running.expect_forecasts(_days_in(tags))
            yield running
            running.publish_the_rest()
            if job and job != BACKTEST_JOB:
                _deliver(running, context)
            if instance and job == FORECAST_JOB:
                prune_history(instance, project, list(map(names.of, JOBS)))

    return runtime


def _deliver(runtime: Runtime, context: dg.InitResourceContext) -> None:
    """Also after a step has failed. Nothing here fails the run."""
    try:
        problems = deliver(runtime)
    except (InputError, OSError) as error:
        problems = [f"Nothing was delivered: {error}"]
    for problem in problems:
        logging.getLogger("ec_assets").warning("Warning: %s", problem)
        if context.log:
            context.log.warning(problem)


def _in_words(run: dg.DagsterRun) -> str:
    for kind in "schedule_name", "sensor_name", "backfill":
        if name := run.tags.get(f"dagster/{kind}"):
            return f"run {run.run_id[:8]} of the {kind.removesuffix('_name')} {name}"
    return f"run {run.run_id[:8]}, started " + (
        "in Dagster" if run.remote_job_origin else "by a command"
    )


def _days_in(tags: Mapping[str, str]) -> int:
    first, last = map(tags.get, RANGE_TAGS)
    return (date.fromisoformat(last) - date.fromisoformat(first)).days + 1 if first and last else 1
