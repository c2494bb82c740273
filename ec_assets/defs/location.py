"""The Dagster definitions of one project."""

import warnings
from collections.abc import Iterator
from datetime import date

import dagster as dg

from ec_assets.defs.assets import FORECASTING, UPDATING
from ec_assets.defs.automation import FORECAST_JOB, UPDATE_JOB, daily_forecast, new_files
from ec_assets.defs.instance import event_log_kept_open
from ec_assets.defs.step import plain_failures
from ec_assets.pipeline.runtime import Runtime, no_progress
from ec_assets.project import Project
from ec_assets.sources.files import Progress, days_in, manifest

FIRST_DAY_UNTIL_READ = date(2000, 1, 1)


def build_definitions(project: Project, progress: Progress = no_progress) -> dg.Definitions:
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
        run_id = context.run.run_id if context.run else None
        with event_log_kept_open(context.instance, run_id), Runtime(current, progress) as running:
            if context.run and context.run.job_name == FORECAST_JOB:
                running.expect_forecasts()
            yield running

    with warnings.catch_warnings(action="ignore", category=dg.BetaWarning):  # backfill policies
        assets = [step.asset(days) for step in UPDATING + FORECASTING]
    return dg.Definitions(
        assets=assets,
        jobs=[
            dg.define_asset_job(
                FORECAST_JOB, description="Everything, for one day or any range in one run."
            ),
            dg.define_asset_job(
                UPDATE_JOB,
                selection=[step.name for step in UPDATING],
                description="Takes in changed files and scores outcomes; leaves forecasts alone.",
            ),
        ],
        schedules=[daily_forecast(project)],
        sensors=[new_files(project.folder)],
        resources={"runtime": runtime},
        # A process for each step would cost seconds; the assets run their own workers.
        executor=dg.in_process_executor,
    )
