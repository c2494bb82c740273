"""Rolling forecasts: their assets, and the schedule that issues them."""

from datetime import UTC, date, datetime, timedelta

import dagster as dg

from ec_assets.clock import DAY
from ec_assets.config import Rolling
from ec_assets.defs import catalog, checks
from ec_assets.defs.assets import resampled_load, resampled_weather
from ec_assets.defs.names import ROLLING_JOB, Names
from ec_assets.defs.step import Outcome, step
from ec_assets.models.rolling.issuing import Issue
from ec_assets.moments import parse_as_of, parse_horizon
from ec_assets.pipeline.common.runtime import Runtime
from ec_assets.pipeline.rolling import summaries
from ec_assets.pipeline.rolling.issuing import write_issue
from ec_assets.pipeline.rolling.keeping import update_rolling_scores
from ec_assets.project import Project

AS_OF_TAG, HORIZON_TAG = "ec_assets/as_of", "ec_assets/horizon"


def issue_of(project: Project, as_of: datetime, horizon: timedelta | None = None) -> Issue:
    return Issue(project.clock, as_of, horizon or (project.config.rolling or Rolling()).horizon)


@step(
    "rolling",
    after=[resampled_load, resampled_weather],
    checks=[checks.COMPLETE, checks.QUANTILES_ORDERED, checks.FULL_QUALITY],
    table="rolling_forecasts",
    holds_store=False,
)
def rolling_forecasts(runtime: Runtime, days: list[date]) -> Outcome:
    """Tables `rolling_forecasts` and `rolling_outlook`: from a moment up to a week ahead.

    Today's partition is issued now, and an earlier day's at its cutoff time. The run tags
    `ec_assets/as_of` and `ec_assets/horizon` say otherwise.
    """
    project, clock, tags = runtime.project, runtime.project.clock, runtime.tags
    default = "now" if days[-1] >= clock.today() else clock.cutoff(days[-1] + DAY)
    as_of = parse_as_of(tags.get(AS_OF_TAG, default), clock, AS_OF_TAG)
    horizon = parse_horizon(tags[HORIZON_TAG], clock, HORIZON_TAG) if HORIZON_TAG in tags else None
    write_issue(runtime, issue := issue_of(project, as_of, horizon))
    with runtime.locked():
        at_risk = summaries.days_at_risk(project, as_of)
        ((rows,),) = summaries.of_issue(project, as_of, "SELECT count(*) FROM forecast")
        return Outcome(
            {
                "dagster/row_count": rows,
                "issued at": summaries.local_time(project, as_of),
                "days at risk": len(at_risk),
            },
            offenders={
                checks.COMPLETE: summaries.incomplete(project, issue),
                checks.QUANTILES_ORDERED: summaries.broken_quantiles(project, issue),
                checks.FULL_QUALITY: summaries.marked(project, issue),
            },
        )


@step(
    "rolling",
    after=[resampled_load, rolling_forecasts],
    checks=[checks.COVERAGE_HOLDS],
    table="rolling_scores",
)
def rolling_scores(runtime: Runtime, days: list[date]) -> Outcome:
    """Table `rolling_scores`: loss and coverage by lead, for the issues of the last days."""
    scored = update_rolling_scores(runtime.project)
    drifting = summaries.drifting_leads(summaries.recent_lead_scores(runtime.project))
    counts = catalog.row_counts(runtime.project, "rolling_scores", days)
    return Outcome({"days of issue": len(scored)}, counts, {checks.COVERAGE_HOLDS: drifting})


def rolling_schedule(project: Project, names: Names, settings: Rolling) -> dg.ScheduleDefinition:
    hours, minutes = divmod(settings.every // timedelta(minutes=1), 60)

    @dg.schedule(
        name=names.of("rolling_forecast"),
        job_name=names.of(ROLLING_JOB),
        cron_schedule=f"*/{minutes} * * * *" if minutes else f"0 {_hours(hours)} * * *",
        execution_timezone=project.clock.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
        description="Forecasts the coming days from the latest readings.",
    )
    def schedule(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        if project.store.is_under_way(ROLLING_JOB):
            return dg.SkipReason("The last rolling forecast is still being made.")
        moment = context.scheduled_execution_time.astimezone(UTC)
        return dg.RunRequest(
            run_key=moment.isoformat(),
            partition_key=project.clock.day_of(moment.timestamp()).isoformat(),
            tags={AS_OF_TAG: moment.isoformat()},
        )

    return schedule


def _hours(every: int) -> str:
    return "*" if every == 1 else ",".join(map(str, range(0, 24, every)))
