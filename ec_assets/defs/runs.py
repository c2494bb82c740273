"""Which runs are alive. Dagster cannot tell that of a process on its own machine.

A run holds a lock on a file of its own, which the system releases if the process dies.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import dagster as dg
from filelock import FileLock, Timeout

from ec_assets.defs.names import Names
from ec_assets.project import Project

Status = dg.DagsterRunStatus
# How long a run may be silent without its lock. A launcher may need minutes to start one.
_PATIENCE_SECONDS = {
    Status.NOT_STARTED: 180,
    Status.STARTING: 180,
    Status.STARTED: 45,
    Status.CANCELING: 45,
}
UNFINISHED_STATUSES = [Status.QUEUED, *_PATIENCE_SECONDS]


def _lock(project: Project, run_id: str) -> FileLock:
    return FileLock(project.folder / ".runs" / f"{run_id}.lock")


@contextmanager
def showing_life(project: Project, run_id: str) -> Iterator[None]:
    lock = _lock(project, run_id)
    sign = Path(lock.lock_file).with_suffix(".began")
    with lock:
        sign.touch()
        try:
            yield
        finally:
            sign.unlink(missing_ok=True)
    Path(lock.lock_file).unlink(missing_ok=True)


def is_watched(instance: dg.DagsterInstance, project: Project, names: Names, job: str) -> bool:
    """The project's jobs run in one process, as does all else on its own instance."""
    return bool(names.job(job)) or Path(instance.root_directory) == project.dagster_home


def fail_dead_runs(
    instance: dg.DagsterInstance, project: Project, names: Names, launcher_died: bool = False
) -> None:
    """With `launcher_died`, a run that it was starting is not waited for."""
    for run in instance.get_runs(dg.RunsFilter(statuses=list(_PATIENCE_SECONDS))):
        if not is_watched(instance, project, names, run.job_name):
            continue
        lock = _lock(project, run.run_id)
        path = Path(lock.lock_file)
        began = path.with_suffix(".began")
        events = instance.get_records_for_run(run.run_id, limit=1, ascending=False).records
        record = instance.get_run_record_by_id(run.run_id)
        last = (
            events[0].timestamp if events else record.create_timestamp.timestamp() if record else 0
        )
        launched = launcher_died and run.remote_job_origin is not None
        silent = launched or time.time() - last > _PATIENCE_SECONDS[run.status]
        if not (began.exists() or silent):
            continue
        with suppress(Timeout):
            lock.acquire(blocking=False)
            try:
                now = instance.get_run_by_id(run.run_id)  # it may have ended meanwhile
                if now and now.status == run.status and (began.exists() or silent):
                    instance.report_run_failed(
                        run, "Its process has gone, as after a kill or a power cut."
                    )
            finally:
                lock.release()
            began.unlink(missing_ok=True)
            path.unlink(missing_ok=True)
