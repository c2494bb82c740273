"""The assets that take in the sources, and their checks."""

from dataclasses import replace
from datetime import date

from ec_assets.defs import catalog
from ec_assets.defs.checks import ERROR, WARN, Check
from ec_assets.defs.step import Outcome, step
from ec_assets.pipeline.common.runtime import Runtime
from ec_assets.sources.discovery import Kind
from ec_assets.sources.files import reader_warnings, unreadable_files
from ec_assets.sources.intake import update_sources
from ec_assets.sources.remote.fetch import fetch_databases, fetch_weather

FILES_READABLE = Check("files_readable", ERROR, "Every file can be read.", "Unreadable files")
READ_CLEANLY = Check("read_cleanly", WARN, "No row was left out or in doubt.", "Doubts about files")
SERVICE_ANSWERED = Check(
    "service_answered", WARN, "The weather service, if any, answered.", "Weather not fetched"
)
DATABASE_ANSWERED = Check(
    "database_answered", WARN, "Every database, if any, answered.", "Rows not fetched"
)
_CHECKS = [FILES_READABLE, READ_CLEANLY, DATABASE_ANSWERED]


@step("inputs", checks=_CHECKS, kinds=["file", "parquet"])
def raw_meters(runtime: Runtime, days: list[date]) -> Outcome:
    """Meter files and databases as readings in UTC and kW. Only changes are read, on any day."""
    return _take_in(runtime, "meters", "meters")


@step("inputs", checks=[*_CHECKS, SERVICE_ANSWERED], kinds=["file", "parquet"])
def raw_weather(runtime: Runtime, days: list[date]) -> Outcome:
    """The weather from files, databases and the weather service."""
    failures = fetch_weather(runtime.project)
    outcome = _take_in(runtime, "weather", "variables")
    return replace(outcome, offenders=outcome.offenders | {SERVICE_ANSWERED: failures})


def _take_in(runtime: Runtime, kind: Kind, series_label: str) -> Outcome:
    failures = fetch_databases(runtime.project, kind)
    files = update_sources(runtime.project, kind, runtime.progress)
    return Outcome(
        catalog.sources(runtime.project, files, series_label),
        offenders={
            FILES_READABLE: unreadable_files(files),
            READ_CLEANLY: reader_warnings(files),
            DATABASE_ANSWERED: failures,
        },
    )
