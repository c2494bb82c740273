"""Run a job in this process, recorded in the project's own Dagster instance."""

import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from datetime import date

import dagster as dg
from sqlalchemy.exc import DBAPIError

from ec_assets.defs.checks import ERROR
from ec_assets.defs.location import build_definitions
from ec_assets.errors import InputError, RunFailed
from ec_assets.pipeline.sources import Progress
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


@dataclass(frozen=True)
class FailedCheck:
    is_error: bool
    complaint: str
    lines: tuple[str, ...]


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
def _explaining_history_faults(project: Project) -> Iterator[None]:
    try:
        yield
    except (DBAPIError, sqlite3.Error) as error:
        raise RunFailed(
            f"Dagster cannot write its run history in {project.dagster_home}: "
            f"{getattr(error, 'orig', error)}. Stored results are intact. Check the free space and "
            "run again; if the history is damaged, delete that folder."
        ) from None


def launch(
    project: Project, job: str, first: date, last: date, progress: Progress
) -> list[FailedCheck]:
    """Materialize both ends and all days between in one run."""
    tags = {
        "dagster/asset_partition_range_start": first.isoformat(),
        "dagster/asset_partition_range_end": last.isoformat(),
    }
    definition = build_definitions(project, progress).resolve_job_def(job)
    with _explaining_history_faults(project), open_instance(project) as instance:
        result = definition.execute_in_process(
            run_config={"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}},
            instance=instance,
            partition_key=first.isoformat() if first == last else None,
            tags=None if first == last else tags,
            raise_on_error=False,
        )
    if not result.success:
        raise _first_failure(result)
    failed = []
    for check in result.get_asset_check_evaluations():
        if not check.passed:
            complaint, _, *lines = str(check.description).splitlines()
            failed.append(FailedCheck(check.severity == ERROR, complaint, tuple(lines)))
    return list(dict.fromkeys(failed))


def _first_failure(result: dg.ExecuteInProcessResult) -> Exception:
    for event in result.get_step_failure_events():
        failure = event.step_failure_data
        if plain := failure.user_failure_data:
            is_input = plain.metadata["cause"].value == "input"
            return (InputError if is_input else RunFailed)(plain.description)
        cause = failure.error and (failure.error.cause or failure.error)
        if cause and cause.cls_name == dg.DagsterExecutionInterruptedError.__name__:
            break
        return RunFailed(
            f"{event.step_key} failed: {cause.message.strip() if cause else 'no reason given'}\n"
            f"Stored results are intact. `ec-assets ui` has the details, in run {result.run_id}."
        )
    return RunFailed(f"Run {result.run_id} stopped. Stored results are intact; run again.")
