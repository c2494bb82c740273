"""The project's own Dagster instance, which holds the history of its runs."""

import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path
from typing import Any

import dagster as dg
from filelock import FileLock, Timeout
from sqlalchemy import create_engine, event, make_url
from sqlalchemy.exc import DBAPIError

from ec_assets.defs.mending import mending_automations
from ec_assets.defs.names import Names
from ec_assets.defs.runs import fail_dead_runs
from ec_assets.errors import InputError, RunFailed
from ec_assets.project import Project
from ec_assets.store.files import UNFINISHED, write_bytes

RUNS_PRUNED = 50
_INSTANCE_SETTINGS = b"""\
telemetry:
  enabled: false
nux:  # the newsletter dialog
  enabled: false
python_logs:  # on the terminal; the UI still gets every event
  python_log_level: WARNING
# Runs take turns at the store anyway.
concurrency:
  runs:
    max_concurrent_runs: -1
"""
_DRIVER = (
    "Dagster needs psycopg2: begin the URL with postgresql+psycopg2://, or give that as the "
    "`scheme` of `postgres_db`."
)


def open_instance(project: Project) -> dg.DagsterInstance:
    if not project.dagster_home.exists():
        with project.store.locked():
            create_instance(project)
    return dg.DagsterInstance.from_config(str(project.dagster_home))


def create_instance(project: Project) -> None:
    """Unless there is one. The caller holds the store."""
    if (home := project.dagster_home).exists():
        return
    # Built aside: Dagster cannot open databases whose creation was cut short.
    aside = home.with_name(home.name + UNFINISHED)
    shutil.rmtree(aside, ignore_errors=True)
    write_bytes(aside / "dagster.yaml", _INSTANCE_SETTINGS)
    with explaining_history_faults(project), dg.DagsterInstance.from_config(str(aside)) as instance:
        instance.get_run_ids(limit=1)  # they are created on first use
    aside.rename(home)


@contextmanager
def serving_instance(project: Project, own: Path | None) -> Iterator[Path]:
    """The DAGSTER_HOME for the project's one service: the user's `own`, or else the project's."""
    lock = FileLock(project.folder / ".ui.lock")
    try:
        lock.acquire(timeout=1)
    except Timeout:
        raise InputError(
            f"`ec-assets ui` is running for {project.folder} already. Use that one, or stop it."
        ) from None
    try:
        home = own.expanduser().resolve() if own else project.dagster_home
        with ExitStack() as stack:
            with explaining_history_faults(project):
                instance = _users_instance(home) if own else open_instance(project)
                stack.enter_context(instance)
                fail_dead_runs(instance, project, Names(), launcher_died=True)
            if own:
                stack.enter_context(mending_automations(instance))
            yield home
    finally:
        lock.release()


def _users_instance(home: Path) -> dg.DagsterInstance:
    settings = home / "dagster.yaml"
    if not settings.is_file():
        raise InputError(f"--instance: {settings} does not exist. Name a folder that has one.")
    try:
        instance = dg.DagsterInstance.from_config(str(home))
        instance.get_run_ids(limit=1)
    except Exception as error:  # of any kind of storage, and its text may hold a password
        raise InputError(
            f"--instance: Dagster cannot open the instance of {settings} "
            f"({type(error).__name__}). Check that its database answers, that its environment "
            'variables are set and, for PostgreSQL, that ".[instance]" is installed. '
            f"{_DRIVER} `dagster instance info` with that DAGSTER_HOME has the details."
        ) from None
    # Such an instance opens, and then fails to record any run.
    url = getattr(instance.event_log_storage, "postgres_url", None)
    if url and make_url(url).get_driver_name() == "psycopg":
        instance.dispose()
        raise InputError(f"--instance: {settings} leads to the driver psycopg 3. {_DRIVER}")
    return instance


def prune_history(instance: dg.DagsterInstance, project: Project, jobs: list[str]) -> None:
    """Delete these jobs' finished runs that are older than `[retention]` keeps, a few at a time."""
    if (days := project.config.retention.run_history_days) is None:
        return
    finished = [dg.DagsterRunStatus[name] for name in ("SUCCESS", "FAILURE", "CANCELED")]
    before = datetime.now(UTC) - timedelta(days=days)
    for job in jobs:
        old = dg.RunsFilter(job_name=job, statuses=finished, updated_before=before)
        for run in instance.get_run_ids(old, limit=RUNS_PRUNED):
            instance.delete_run(run)
            for log in project.dagster_home.glob(f"history/runs/{run}.db*"):
                log.unlink()  # Dagster only empties it
            shutil.rmtree(project.dagster_home / "storage" / run, ignore_errors=True)


@contextmanager
def explaining_history_faults(project: Project) -> Iterator[None]:
    try:
        yield
    except (DBAPIError, sqlite3.Error) as error:
        raise RunFailed(
            f"Dagster cannot write its run history in {project.dagster_home}: "
            f"{getattr(error, 'orig', error)}. Stored results are intact. Check the free space and "
            "run again; if the history is damaged, delete that folder."
        ) from None


@contextmanager
def event_log_kept_open(instance: dg.DagsterInstance | None, run_id: str | None) -> Iterator[None]:
    """Cuts the bookkeeping of a backfill to a fraction, where the history is in SQLite.

    Dagster builds an engine for each event, so it compiles each statement anew, and SQLite syncs
    at each commit. Without those syncs a power cut can cost the last events, but no more.
    """
    log: Any = instance and instance.event_log_storage
    if not (run_id and hasattr(log, "conn_string_for_shard")) or "run_connection" in vars(log):
        yield
        return
    engines, anew = {}, log.run_connection
    for shard in run_id, "index":
        with anew(shard):  # creates its tables
            engine = create_engine(log.conn_string_for_shard(shard), connect_args={"timeout": 30})
        event.listen(engine, "connect", lambda db, _: db.execute("PRAGMA synchronous = NORMAL"))
        engines[shard] = engine
    log.run_connection = lambda run_id=None: (
        engines[run_id].begin() if run_id in engines else anew(run_id)
    )
    log.index_connection = engines["index"].begin
    log.has_table = cache(log.has_table)
    try:
        yield
    finally:
        del log.run_connection, log.index_connection, log.has_table
        for engine in engines.values():
            engine.dispose()
