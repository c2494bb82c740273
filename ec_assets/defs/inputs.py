"""The assets that take in the sources, and their checks."""

from datetime import date

from ec_assets.defs import metadata
from ec_assets.defs.checks import ERROR, WARN, Check
from ec_assets.defs.step import Outcome, step
from ec_assets.pipeline.runtime import Runtime
from ec_assets.sources.fetch import fetch_weather
from ec_assets.sources.files import reader_warnings, unreadable_files
from ec_assets.sources.intake import update_sources

FILES_READABLE = Check("files_readable", ERROR, "Every file can be read.", "Unreadable files")
READ_CLEANLY = Check("read_cleanly", WARN, "No row was left out or in doubt.", "Doubts about files")
SERVICE_ANSWERED = Check(
    "service_answered", WARN, "The weather service, if any, answered.", "Weather not fetched"
)
_FILE_CHECKS = [FILES_READABLE, READ_CLEANLY]


@step("inputs", checks=_FILE_CHECKS)
def raw_meters(runtime: Runtime, days: list[date]) -> Outcome:
    """The meter files as readings in UTC and kW. Only changed files are read, whatever the day."""
    files = update_sources(runtime.project, "meters", runtime.progress)
    return Outcome(
        metadata.sources(runtime.project, files, "meters"),
        offenders={
            FILES_READABLE: unreadable_files(files),
            READ_CLEANLY: reader_warnings(files),
        },
    )


@step("inputs", checks=[*_FILE_CHECKS, SERVICE_ANSWERED])
def raw_weather(runtime: Runtime, days: list[date]) -> Outcome:
    """The weather files, and the archive of the weather service if one is configured."""
    failures = fetch_weather(runtime.project)
    files = update_sources(runtime.project, "weather", runtime.progress)
    return Outcome(
        metadata.sources(runtime.project, files, "variables"),
        offenders={
            FILES_READABLE: unreadable_files(files),
            READ_CLEANLY: reader_warnings(files),
            SERVICE_ANSWERED: failures,
        },
    )
