"""A day's issue: whether it is there, and the record of one that a rerun replaces."""

from datetime import UTC, date, datetime

import pyarrow as pa

from ec_assets import __version__
from ec_assets.clock import DAY
from ec_assets.models.forecasting import forecastable
from ec_assets.pipeline.common.runtime import Runtime
from ec_assets.project import Project
from ec_assets.sources.files import days_in, manifest
from ec_assets.store.encoding import as_table
from ec_assets.store.files import digest, stamp
from ec_assets.store.partitions import read_partition, row_groups
from ec_assets.store.schemas import ISSUED

RUN_TAG, REASON_TAG = "ec_assets/run", "ec_assets/reason"
MADE_UP_DAYS = 7
MAX_FILES_NAMED = 3


def issue_id(project: Project, day: date) -> str | None:
    """Another for each issue of the day; None until one is whole."""
    whole = stamp(project.store.path(ISSUED[-1], day))
    return whole and digest(whole)[:12]


def made_at(project: Project, day: date) -> datetime | None:
    """Of the day's oldest forecast, if its issue is whole."""
    return min(_distinct(project, day, "made_at"), default=None) if issue_id(project, day) else None


def _distinct(project: Project, day: date, column: str) -> list:
    paths = project.store.files("forecasts", [day]).get(day, [])
    return [
        v for path in paths for v in read_partition(path, [column])[column].unique().to_pylist()
    ]


def issued_since_cutoff(project: Project, day: date) -> bool:
    """Whether a run has finished the day since its cutoff. An earlier one was only a preview."""
    made = made_at(project, day)
    return made is not None and made >= project.clock.cutoff(day)


def _in_operation(project: Project, day: date) -> datetime | None:
    """When the day's issue was made, if that was before the day had ended."""
    made = made_at(project, day)
    return made if made and project.clock.day_of(made.timestamp()) <= day else None


def latest_due(project: Project) -> date:
    tomorrow = project.clock.today() + DAY
    return tomorrow if datetime.now(UTC) >= project.clock.cutoff(tomorrow) else tomorrow - DAY


def missing_days(project: Project) -> list[date]:
    """The days that are due, lack their forecast and can have one; the latest first.

    A day that has passed counts only if the project was in operation before it.
    """
    if not (read := days_in(manifest(project, "meters"), project.clock)):
        return []
    (earliest, latest), today = forecastable(*read), project.clock.today()
    missing = [d for d in {today, latest_due(project)} if not issued_since_cutoff(project, d)]
    past = (today - back * DAY for back in range(1, MADE_UP_DAYS + 1))
    if gaps := [day for day in past if not issue_id(project, day)]:
        recent = project.store.days(ISSUED[-1])[-2 * MADE_UP_DAYS :]
        began = next((day for day in recent if _in_operation(project, day)), date.max)
        missing += [day for day in gaps if day > began]
    return sorted((day for day in missing if earliest <= day <= latest), reverse=True)


def withdraw_issue(runtime: Runtime, day: date, tables: tuple[str, ...] = ISSUED) -> None:
    """Before these tables are written: put the day's issue on record, and remove its sums.

    So no kill can leave new forecasts beside old sums, and a day without them is made up.
    """
    project, store = runtime.project, runtime.project.store
    if made := _in_operation(project, day):
        why = {"replaced_at": datetime.now(UTC), "reason": _reason(runtime, day, made)}
        for table in tables:
            name = f"replaced_{table}"
            with store.writing(name, day, issue_id(project, day)) as add:
                for path in store.files(table, [day]).get(day, []):
                    for rows in filter(len, row_groups(path)):
                        add(as_table(name, day, _columns(rows) | why))
    for table in reversed(ISSUED[1:]):
        store.path(table, day).unlink(missing_ok=True)


def _columns(rows: pa.Table) -> dict[str, pa.Array]:
    return {name: rows[name].combine_chunks() for name in rows.column_names}


def _reason(runtime: Runtime, day: date, made: datetime) -> str:
    project = runtime.project
    files = manifest(project, "meters") + manifest(project, "weather")
    changed = [file.path for file in files if file.modified > made.timestamp() * 1e9]
    if project.config_path.stat().st_mtime > made.timestamp():
        changed.insert(0, project.config_path.name)
    if set(_distinct(project, day, "version")) != {__version__}:
        changed.insert(0, "the version of ec-assets")
    named = ", ".join(changed[:MAX_FILES_NAMED])
    if more := len(changed[MAX_FILES_NAMED:]):
        named += f" and {more} more"
    sentences = [
        runtime.tags.get(REASON_TAG, "").rstrip("."),
        "It was a preview, made before the cutoff" * (made < project.clock.cutoff(day)),
        f"Replaced by {runtime.tags.get(RUN_TAG, 'a rerun')}",
        f"Changed since it was made: {named}" if changed else "No input was newer than it",
    ]
    return " ".join(f"{sentence}." for sentence in sentences if sentence)
