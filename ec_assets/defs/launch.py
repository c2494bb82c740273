"""Run a job in this process, recorded in the project's own Dagster instance."""

import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import dagster as dg

from ec_assets.defs.checks import ERROR
from ec_assets.defs.instance import event_log_kept_open, explaining_history_faults, open_instance
from ec_assets.defs.location import build_definitions
from ec_assets.defs.names import RANGE_TAGS, ROLLING_JOB
from ec_assets.errors import InputError, RunFailed
from ec_assets.pipeline.common.runtime import Command
from ec_assets.project import Project


@dataclass(frozen=True)
class FailedCheck:
    is_error: bool
    complaint: str
    lines: tuple[str, ...]


def launch(
    project: Project,
    job: str,
    first: date,
    last: date,
    command: Command,
    tags: Mapping[str, str] | None = None,
) -> list[FailedCheck]:
    """Materialize both ends and all days between in one run."""
    ends = dict(zip(RANGE_TAGS, map(str, (first, last)), strict=True))
    definition = build_definitions(project, command, job == ROLLING_JOB).resolve_job_def(job)
    run_id = str(uuid.uuid4())
    with (
        explaining_history_faults(project),
        open_instance(project) as instance,
        event_log_kept_open(instance, run_id),
    ):
        result = definition.execute_in_process(
            run_config={"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}},
            instance=instance,
            run_id=run_id,
            partition_key=first.isoformat() if first == last else None,
            tags={**(tags or {}), **({} if first == last else ends)},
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
