"""The project's own Dagster instance, which holds the history of its runs."""

import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext
from pathlib import Path

import dagster as dg
from sqlalchemy.exc import DBAPIError

from ec_assets.errors import RunFailed
from ec_assets.project import Project
from ec_assets.store.files import UNFINISHED, write_bytes

_INSTANCE_SETTINGS = b"""\
telemetry:
  enabled: false
nux:  # the newsletter dialog
  enabled: false
# Runs take turns at the store anyway, and a killed one would hold its place here for ever.
concurrency:
  runs:
    max_concurrent_runs: -1
"""


def open_instance(project: Project) -> dg.DagsterInstance:
    home = project.dagster_home
    with project.store.locked() if not home.exists() else nullcontext():
        if not home.exists():
            # Built aside: Dagster cannot open databases whose creation was cut short.
            aside = home.with_name(home.name + UNFINISHED)
            shutil.rmtree(aside, ignore_errors=True)
            write_bytes(aside / "dagster.yaml", _INSTANCE_SETTINGS)
            with dg.DagsterInstance.from_config(str(aside)) as instance:
                instance.get_run_ids(limit=1)  # they are created on first use
            aside.rename(home)
    return dg.DagsterInstance.from_config(str(home))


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
    """Halves the bookkeeping of a backfill.

    Dagster connects anew for each event, and SQLite syncs whenever its last connection closes.
    """
    with ExitStack() as stack:
        if instance and run_id and instance.is_persistent:
            instance.get_records_for_run(run_id, limit=1)  # creates the run's own file
            logs = Path(instance.root_directory, "history", "runs")
            for path in filter(Path.exists, [logs / "index.db", logs / f"{run_id}.db"]):
                connection = stack.enter_context(closing(sqlite3.connect(path, timeout=30)))
                connection.execute("SELECT count(*) FROM sqlite_master").fetchall()
        yield
