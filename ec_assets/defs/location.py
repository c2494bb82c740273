"""The Dagster definitions of one project."""

import os
import warnings
from dataclasses import replace
from datetime import date
from pathlib import Path

import dagster as dg

from ec_assets.defs.assets import FORECASTING, INTAKE, UPDATING, report
from ec_assets.defs.automation import daily_forecast, new_files
from ec_assets.defs.backtest import backtest_job
from ec_assets.defs.names import FORECAST_JOB, ROLLING_JOB, UPDATE_JOB, Names
from ec_assets.defs.resource import runtime_resource
from ec_assets.defs.rolling import rolling_forecasts, rolling_schedule, rolling_scores
from ec_assets.defs.watchdog import watchdog
from ec_assets.pipeline.common.runtime import Command
from ec_assets.project import Project
from ec_assets.sources.files import days_in, manifest

FIRST_DAY_UNTIL_READ = date(2000, 1, 1)


def dagster_definitions(
    project_folder: str | os.PathLike[str], prefix: str | None = None
) -> dg.Definitions:
    """A project's assets, jobs, schedules and sensors, to merge into another deployment.

    Its jobs select only its own assets and bring their own executor, so the host keeps its own.

    Args:
        project_folder: The folder with `ec.toml`.
        prefix: With "north", the asset `calendar` has the key `north/calendar` and the job
            `forecast` is `north_forecast`; likewise the groups, automations and the resource.

    Raises:
        InputError: The project or the prefix is unusable; the message says how to mend it.
    """
    return _definitions(Project.find(Path(project_folder)), Names(prefix), None, False)


def build_definitions(
    project: Project, command: Command | None = None, rolling: bool = False
) -> dg.Definitions:
    """On its own. It has the rolling assets if they are configured, stored or asked for."""
    # This executor serves a selection of assets that is materialized outside any job.
    return dg.Definitions.merge(
        _definitions(project, Names(), command, rolling),
        dg.Definitions(executor=dg.in_process_executor),
    )


def _definitions(
    project: Project, names: Names, command: Command | None, rolling: bool
) -> dg.Definitions:
    first, _ = days_in(manifest(project, "meters"), project.clock) or (FIRST_DAY_UNTIL_READ, None)
    days = dg.DailyPartitionsDefinition(
        start_date=min(first, project.clock.today()).isoformat(),
        timezone=project.config.timezone,
        end_offset=2,  # today and tomorrow
    )
    selections = {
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
        selections[UPDATE_JOB] = selections[UPDATE_JOB][0], [*UPDATING, rolling_scores]
        selections[ROLLING_JOB] = (
            "Takes in changed files, and forecasts from now up to a week ahead.",
            [*INTAKE, rolling_forecasts, rolling_scores, last],
        )
    steps = {step.name: step for _, selection in selections.values() for step in selection}
    with warnings.catch_warnings(action="ignore", category=dg.BetaWarning):  # backfill policies
        assets = [step.asset(project, names, days) for step in steps.values()]
    jobs = {
        job: dg.define_asset_job(
            names.of(job),
            dg.AssetSelection.assets(*(names.key(step.name) for step in selection)),
            description=about,
            # A process for each step would cost seconds; the assets run their own workers.
            executor_def=dg.in_process_executor,
        )
        for job, (about, selection) in selections.items()
    }
    return dg.Definitions(
        assets=assets,
        jobs=[*jobs.values(), backtest_job(names)],
        schedules=[
            daily_forecast(project, names),
            *([rolling_schedule(project, names, settings)] if settings else []),
        ],
        sensors=[
            new_files(project.folder, names),
            watchdog(project, names, [jobs[FORECAST_JOB], jobs[UPDATE_JOB]]),
        ],
        resources={names.runtime: runtime_resource(project.folder, names, command)},
    )
