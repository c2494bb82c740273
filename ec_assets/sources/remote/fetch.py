"""Bring the archives of remote sources up to date, and say which of them failed."""

import time
from dataclasses import asdict, dataclass
from datetime import UTC, date, datetime

from ec_assets.clock import DAY
from ec_assets.project import Project
from ec_assets.sources.discovery import KINDS, Database, Kind, databases
from ec_assets.sources.files import (
    SourceFile,
    copies_folder,
    days_in,
    manifest,
    names_in,
    read_series,
)
from ec_assets.sources.remote.database import FetchFailed
from ec_assets.sources.remote.open_meteo import CREDIT, OpenMeteoSource, update_archive
from ec_assets.store.files import write_bytes

LATE_DAYS = 35  # how far a meter may trail the others, and still be waited for
SLOW_SECONDS, SLOW_PAUSE_SECONDS = 5, 900  # a query that takes this long is polled this rarely


@dataclass(frozen=True)
class _Attempt:
    """The last fetch from a database."""

    began: float = 0
    seconds: float = 0
    failure: str | None = None


def weather_services(project: Project) -> list[OpenMeteoSource]:
    return [source for source in project.config.weather if isinstance(source, OpenMeteoSource)]


def fetch_weather(project: Project) -> list[str]:
    """Update the archives of the configured services. Returns what went wrong."""
    now = datetime.now(UTC)
    first, _ = days_in(manifest(project, "meters"), project.clock) or (now.date(), None)
    warnings = [
        warning + f" (site {source.site})" * bool(source.site)
        for source in weather_services(project)
        for warning in update_archive(
            source, project.weather_archive / source.place, first - DAY, now, project.clock
        )
    ]
    credit = project.weather_archive / "SOURCE.txt"
    if credit.parent.is_dir() and not credit.exists():
        write_bytes(credit, f"{CREDIT}\n".encode())
    return warnings


def fetch_databases(project: Project, kind: Kind) -> list[str]:
    """Returns what went wrong where earlier rows remain. The rest shows in `never_fetched`."""
    return [
        f"{failure} The rows fetched so far stay in use."
        for database in databases(project, kind)
        if (failure := _fetch(project, database)) and database.archive.files()
    ]


def poll_databases(project: Project) -> list[str]:
    """Look for new rows between runs, without a first, long fetch. Returns what went wrong."""
    failures = []
    for database in (database for kind in KINDS for database in databases(project, kind)):
        last = _last_attempt(project, database)
        resting = last.seconds > SLOW_SECONDS and 0 <= time.time() - last.began < SLOW_PAUSE_SECONDS
        if database.archive.files() and not resting:
            with project.store.locked():
                failures.append(_fetch(project, database))
        else:
            failures.append(last.failure)
    return list(filter(None, failures))


def never_fetched(project: Project, kind: Kind) -> list[SourceFile]:
    """A database that has given no row yet counts as a file that cannot be read."""
    return [
        SourceFile(str(database.archive.folder.relative_to(project.folder)), error=failure)
        for database in databases(project, kind)
        if not database.archive.files() and (failure := _last_attempt(project, database).failure)
    ]


def unreachable(project: Project) -> set[str]:
    """The meters and weather variables of the databases that failed at their last fetch."""
    return {
        name
        for kind in KINDS
        for database in databases(project, kind)
        if _last_attempt(project, database).failure
        for name in names_in(_files_read(project, database))
    }


def _fetch(project: Project, database: Database) -> str | None:
    # SQLAlchemy is slow to import.
    from ec_assets.sources.remote.database.connection import fetch_rows

    query, archive = database.query, database.archive
    began, failure, since = time.time(), None, None
    try:
        if archive.files():
            column = archive.time_column(query.time_column)
            since = column.name, column.value_at(_first_day_to_fetch(project, database))
        archive.update(fetch_rows(query, project.folder, since), query.time_column)
        if not archive.files():
            raise FetchFailed("The query gives no rows. Check it, or wait for the first readings.")
    except FetchFailed as reason:
        failure = f"{database.table}: nothing came from the database in {query.url_env}. {reason}"
    attempt = _Attempt(began, time.time() - began, failure)
    attempts = project.store.note("databases") | {archive.folder.name: asdict(attempt)}
    project.store.write_note("databases", attempts)
    return failure


def _first_day_to_fetch(project: Project, database: Database) -> date:
    """The overlap before the last reading of whichever meter or variable trails the others."""
    files, today = _files_read(project, database), project.clock.today()
    if days := days_in(files, project.clock):
        newest = min(days[1], today)
        oldest = newest - LATE_DAYS * DAY
        ends = [
            project.clock.day_of(max(int(piece.time[-1]) for _, piece in pieces))
            for pieces in read_series(project, database.kind, files, oldest, newest).values()
        ]
        last = min([newest, *(end for end in ends if end >= oldest)])
    else:
        last = max((day for day in database.archive.months() if day <= today), default=today)
    return last - (database.query.overlap_days + 1) * DAY  # a day more, for any time zone


def _files_read(project: Project, database: Database) -> list[SourceFile]:
    paths, copies = set(database.archive.files()), copies_folder(project, database.kind)
    return [
        file
        for file in manifest(project, database.kind)
        if project.folder / file.path in paths and file.copy and (copies / file.copy).exists()
    ]


def _last_attempt(project: Project, database: Database) -> _Attempt:
    return _Attempt(**project.store.note("databases").get(database.archive.folder.name, {}))
