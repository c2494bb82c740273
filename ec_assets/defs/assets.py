"""The assets. Each works on the run's whole range, so a day and a backfill share their code."""

from datetime import date

import dagster as dg

from ec_assets.defs import catalog, checks
from ec_assets.defs.inputs import raw_meters, raw_weather
from ec_assets.defs.step import Outcome, step
from ec_assets.pipeline import checks as offenders
from ec_assets.pipeline.bandwidths import write_bandwidths
from ec_assets.pipeline.common.conflicts import conflict_reports
from ec_assets.pipeline.common.grid_data import project_calendar
from ec_assets.pipeline.common.runtime import Runtime, days_within_data
from ec_assets.pipeline.common.tuning import (
    Part,
    check_weather_columns,
    models_of,
)
from ec_assets.pipeline.delivery import write_due_files
from ec_assets.pipeline.hierarchy_aggregates import write_aggregates
from ec_assets.pipeline.quantile_forecasts import write_forecasts
from ec_assets.pipeline.report import write_report
from ec_assets.pipeline.resampled_load import update_load
from ec_assets.pipeline.resampled_weather import update_weather
from ec_assets.pipeline.retention import thin_old_forecasts
from ec_assets.pipeline.scores import update_scores

_FORECAST_CHECKS = [
    checks.COMPLETE,
    checks.QUANTILES_ORDERED,
    checks.FULL_QUALITY,
    checks.NOTHING_NOTICED,
]


@step(
    "history",
    after=[raw_meters],
    checks=[checks.FILES_AGREE, checks.METERS_PLACED, checks.READINGS_SOUND],
    table="load",
)
def resampled_load(runtime: Runtime, days: list[date]) -> Outcome:
    """Table `load`: every node on the project's steps, with energy conserved and faults flagged."""
    update_load(runtime.project, runtime.progress)
    return Outcome(
        by_day=catalog.row_counts(runtime.project, "load", days),
        offenders={
            checks.FILES_AGREE: conflict_reports(runtime.project, "meters"),
            checks.METERS_PLACED: offenders.unplaced_meters(runtime.project),
            checks.READINGS_SOUND: offenders.flagged_readings(runtime.project, days),
        },
    )


@step("history", after=[raw_weather], checks=[checks.FILES_AGREE], table="weather")
def resampled_weather(runtime: Runtime, days: list[date]) -> Outcome:
    """Tables `weather` and `site_weather`: every variable as known at each day's cutoff."""
    check_weather_columns(runtime.project)
    update_weather(runtime.project)
    table = "site_weather" if runtime.project.store.days("site_weather") else "weather"
    return Outcome(
        by_day=catalog.row_counts(runtime.project, table, days),
        offenders={checks.FILES_AGREE: conflict_reports(runtime.project, "weather")},
    )


@step("history", checks=[checks.HOLIDAYS_COMPLETE], table="calendar")
def calendar(runtime: Runtime, days: list[date]) -> Outcome:
    """Table `calendar`: working days and days off, with regional holidays and your own dates."""
    by_day, rows = {}, {}
    for row in project_calendar(runtime.project, days[0], days[-1]).itertuples():
        name = row.holiday_name if row.holiday else None
        rows[row.date] = [(row.cluster, row.holiday, name)]
        by_day[row.date] = {
            "cluster": row.cluster,
            "holiday": name or "none",
            "dagster/row_count": 1,
        }
    runtime.project.store.write_rows("calendar", rows)
    lacking = offenders.lacking_holidays(runtime.project, days[-1].year)
    return Outcome(by_day=by_day, offenders={checks.HOLIDAYS_COMPLETE: lacking})


@step("forecasts", after=[resampled_load, resampled_weather, calendar], table="bandwidths")
def bandwidths(runtime: Runtime, days: list[date]) -> Outcome:
    """Table `bandwidths`: the copula models, fitted and tuned for each node on earlier days."""
    days = days_within_data(runtime.project, days)
    write_bandwidths(runtime, days)
    return Outcome(by_day=catalog.row_counts(runtime.project, "bandwidths", days))


@step(
    "forecasts", after=[bandwidths], checks=_FORECAST_CHECKS, table="forecasts", is_due_daily=True
)
def quantile_forecasts(runtime: Runtime, days: list[date]) -> Outcome:
    """Table `forecasts`: 99 quantiles and the mean for every node and step, by the copula."""
    return _forecast(runtime, days, "copula")


@step(
    "forecasts",
    after=[resampled_load, resampled_weather, calendar],
    checks=_FORECAST_CHECKS,
    table="forecasts",
    is_due_daily=True,
)
def qr_benchmark(runtime: Runtime, days: list[date]) -> Outcome:
    """Table `forecasts`: the same by the benchmarks, quantile regression and `naive`."""
    return _forecast(runtime, days, "benchmark")


def _forecast(runtime: Runtime, days: list[date], part: Part) -> Outcome:
    project, days = runtime.project, days_within_data(runtime.project, days)
    write_forecasts(runtime, days, part)
    models = models_of(project, part)
    return Outcome(
        {"models": ", ".join(models) or "none", "unit": project.config.unit},
        catalog.by_day(
            catalog.row_counts(project, "forecasts", days, part),
            catalog.fan_charts(project, models[0], days) if models else {},
        ),
        {
            checks.COMPLETE: offenders.incomplete_forecasts(project, days, part),
            checks.QUANTILES_ORDERED: offenders.broken_quantiles(project, days, "forecasts"),
            checks.FULL_QUALITY: offenders.marked_forecasts(project, days, part),
            checks.NOTHING_NOTICED: offenders.noticed(project, days, part),
        },
    )


@step(
    "forecasts",
    after=[quantile_forecasts, qr_benchmark],
    checks=[checks.QUANTILES_ORDERED, checks.COHERENT],
    table="aggregates",
    is_due_daily=True,
)
def hierarchy_aggregates(runtime: Runtime, days: list[date]) -> Outcome:
    """Tables `aggregates`, `decisions` and `daily_outlook`: sums, scenarios, bids and risks."""
    project, days = runtime.project, days_within_data(runtime.project, days)
    write_aggregates(runtime, days)
    write_due_files(runtime)  # at once; the end of the run tries again, and tells what fails
    return Outcome(
        by_day=catalog.row_counts(project, "aggregates", days),
        offenders={
            checks.QUANTILES_ORDERED: offenders.broken_quantiles(project, days, "aggregates"),
            checks.COHERENT: offenders.incoherent_sums(project, runtime.grid_data(days), days),
        },
    )


@step(
    "evaluation",
    after=[resampled_load, quantile_forecasts, qr_benchmark, hierarchy_aggregates],
    checks=[checks.COVERAGE_HOLDS, checks.BEATS_QR],
    table="scores",
)
def scores(runtime: Runtime, days: list[date]) -> Outcome:
    """Table `scores`: loss, coverage and width, for any day whose outcome is new or changed."""
    scored = update_scores(runtime)
    thinned = thin_old_forecasts(runtime)
    recent = offenders.recent_scores(runtime.project, days)
    return Outcome(
        {"days scored in this run": len(scored)} | ({"days thinned": thinned} if thinned else {}),
        catalog.by_day(
            catalog.daily_scores(runtime.project, days, scored),
            catalog.benchmark_tables(runtime.project, days, scored),
        ),
        {
            checks.COVERAGE_HOLDS: offenders.drifting_coverage(recent),
            checks.BEATS_QR: offenders.worse_than_qr(recent),
        },
    )


@step("evaluation", after=[scores], kinds=["python", "html"])
def report(runtime: Runtime, days: list[date]) -> Outcome:
    """`report.html`: the latest forecasts, risks, scores and data quality on one offline page."""
    runtime.progress("Writing the report", 0, 1)
    with runtime.publishing():
        write_report(runtime.project, runtime.project.report)
    return Outcome({"path": dg.MetadataValue.path(runtime.project.report)})


INTAKE = [raw_meters, raw_weather, resampled_load, resampled_weather]
UPDATING = [*INTAKE, scores, report]
FORECASTING = [calendar, bandwidths, quantile_forecasts, qr_benchmark, hierarchy_aggregates]
