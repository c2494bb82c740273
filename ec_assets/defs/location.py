"""The Dagster definitions of one project."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from dataclasses import replace
from datetime import date

import dagster as dg

from ec_assets.defs.assets import FORECASTING, INTAKE, UPDATING, report
from ec_assets.defs.automation import FORECAST_JOB, UPDATE_JOB, daily_forecast, new_files
from ec_assets.defs.backtest import BACKTEST_JOB, backtest_job
from ec_assets.defs.instance import event_log_kept_open, prune_history
from ec_assets.defs.rolling import ROLLING_JOB, rolling_forecasts, rolling_schedule, rolling_scores
from ec_assets.defs.step import plain_failures
from ec_assets.pipeline.common.runtime import Runtime, no_progress
from ec_assets.project import Project
from ec_assets.sources.files import Progress, days_in, manifest

FIRST_DAY_UNTIL_READ = date(2000, 1, 1)


def build_definitions(
    project: Project, progress: Progress = no_progress, rolling: bool = False
) -> dg.Definitions:
    """It has the rolling assets if they are configured, stored or asked for."""
    first, _ = days_in(manifest(project, "meters"), project.clock) or (FIRST_DAY_UNTIL_READ, None)
    days = dg.DailyPartitionsDefinition(
        start_date=min(first, project.clock.today()).isoformat(),
        timezone=project.config.timezone,
        end_offset=2,  # today and tomorrow
    )

    @dg.resource(description="The project, read anew for each run, and its workers.")
    def runtime(context: dg.InitResourceContext) -> Iterator[Runtime]:
        with plain_failures():
            current = Project.find(project.folder)
        run = context.run
        job, tags = (run.job_name, run.tags) if run else ("", {})
        with (
            event_log_kept_open(context.instance, run.run_id if run else None),
            current.store.announcing(job) if job in (FORECAST_JOB, ROLLING_JOB) else nullcontext(),
            Runtime(
                current, progress, tags, FORECAST_JOB if job == ROLLING_JOB else None
            ) as running,
        ):
            if job == FORECAST_JOB:
                running.expect_forecasts(_days_in(tags))
            yield running
        if context.instance and job == FORECAST_JOB:
            prune_history(context.instance, current, [*jobs, BACKTEST_JOB])

    jobs = {
        FORECAST_JOB: (
            "Everything a day ahead, for one day or any range in one run.",
            UPDATING + FORECASTING,
        ),
        UPDATE_JOB: (
            "Takes in changed files and scores outcomes; leaves forecasts alone.",
            UPDATING,
        ),
    }
    settings = project.config.rolling
    if rolling or settings or project.store.days("rolling_forecasts"):
        last = replace(report, after=[*report.after, rolling_scores])
        jobs[UPDATE_JOB] = jobs[UPDATE_JOB][0], [*UPDATING, rolling_scores]
        jobs[ROLLING_JOB] = (
            "Takes in changed files, and forecasts from now up to a week ahead.",
            [*INTAKE, rolling_forecasts, rolling_scores, last],
        )
    steps = {step.name: step for _, selection in jobs.values() for step in selection}
    with warnings.catch_warnings(action="ignore", category=dg.BetaWarning):  # backfill policies
        assets = [step.asset(days) for step in steps.values()]
    return dg.Definitions(
        assets=assets,
        jobs=[
            *(
                dg.define_asset_job(name, [step.name for step in selection], description=about)
                for name, (about, selection) in jobs.items()
            ),
            backtest_job,
        ],
        schedules=[
            daily_forecast(project),
            *([rolling_schedule(project, settings)] if settings else []),
        ],
        sensors=[new_files(project.folder)],
        resources={"runtime": runtime},
        # A process for each step would cost seconds; the assets run their own workers.
        executor=dg.in_process_executor,
    )


def _days_in(tags: Mapping[str, str]) -> int:
    first, last = (tags.get(f"dagster/asset_partition_range_{end}") for end in ("start", "end"))
    return (date.fromisoformat(last) - date.fromisoformat(first)).days + 1 if first and last else 1
