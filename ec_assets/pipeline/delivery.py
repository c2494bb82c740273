"""What leaves the project after an issue: files, and notifications.

It goes by what is stored and by what has been sent, so any later run makes up for a killed one.
"""

from datetime import UTC, date, datetime
from pathlib import Path
from typing import NamedTuple

from ec_assets.clock import DAY
from ec_assets.config import Delivery
from ec_assets.errors import InputError
from ec_assets.outputs import outbox
from ec_assets.outputs.export import write_export
from ec_assets.pipeline.common import briefing
from ec_assets.pipeline.common.issues import issue_id, issued_since_cutoff, latest_due
from ec_assets.pipeline.common.runtime import Runtime
from ec_assets.pipeline.export import Selection, selected_rows
from ec_assets.pipeline.rolling.summaries import days_at_risk, latest_issue, local_time
from ec_assets.project import Project
from ec_assets.sources.discovery import would_be_read
from ec_assets.store.files import UNFINISHED, digest
from ec_assets.store.schemas import BY_ISSUE


class _Due(NamedTuple):
    settings: Delivery
    day: date  # of the partition
    name: str
    version: str


def deliver(runtime: Runtime) -> list[str]:
    """Write the files that are due, and send what is new. Returns what went wrong."""
    project = runtime.project
    if not (project.config.deliver or project.config.notify):
        return []
    with runtime.locked():
        problems = write_due_files(runtime)
        if _wants(project, "at_risk"):
            outbox.post(project, _risks(project))
    post_failed_check(project, "delivery", "Files not delivered", problems)
    return problems + notify_if_late(project)


def _current_days(project: Project) -> list[date]:
    today = project.clock.today()
    return [day for day in (today, today + DAY) if issued_since_cutoff(project, day)]


def _current_rolling_issue(project: Project) -> datetime | None:
    as_of = latest_issue(project)
    return as_of if as_of and datetime.now(UTC) - as_of < DAY else None


def due_files(project: Project) -> list[_Due]:
    if not project.config.deliver:
        return []
    issues = [(day, day, issue_id(project, day)) for day in _current_days(project)]
    rolling = []
    if as_of := _current_rolling_issue(project):
        rolling = [(as_of.date(), project.clock.day_of(as_of.timestamp()), as_of.isoformat())]
    due = {}  # without {date} in its name, a file has the latest day
    for settings in project.config.deliver:
        for day, named, issue in rolling if settings.table in BY_ISSUE else issues:
            name = settings.file.replace("{date}", str(named))
            due[name] = _Due(settings, day, name, digest(day, issue, settings.model_dump()))
    with outbox.delivery_note(project, "files") as written:
        for name in written.keys() - due.keys():
            if written[name][0] < str(project.clock.today() - DAY):
                del written[name]
        return [one for name, one in due.items() if one.version not in written.get(name, ())]


def write_due_files(runtime: Runtime) -> list[str]:
    """The caller holds the store."""
    project, problems = runtime.project, []
    for settings, day, name, version in due_files(project):
        selection = Selection(**settings.model_dump(exclude={"file"}))
        path = project.folder / Path(name).expanduser()
        try:
            if would_be_read(project, path):
                raise InputError("it would be read as an input. Choose another folder.")
            for left in path.parent.glob(f".*{UNFINISHED}"):
                if left.name.startswith(f".{path.name}."):
                    left.unlink()
            rows = selected_rows(runtime, selection, [day], latest_issue=True)
            write_export(project, rows, path, allow_empty=True)
        except (InputError, OSError) as error:
            reason = error.strerror if isinstance(error, OSError) else str(error).lstrip("-")
            problems.append(f"{path} was not delivered, see [[deliver]] in ec.toml: {reason}")
            continue
        with outbox.delivery_note(project, "files") as written:
            written[name] = [str(day), version]
    return problems


def _wants(project: Project, event: str) -> bool:
    return project.config.notify is not None and event in project.config.notify.events


def _risks(project: Project) -> outbox.Events:
    events = {
        f"risk {day} {node}": (f"At risk on {day:%A} {day}", line)
        for day in _current_days(project)
        for node, line in briefing.risks(project, day).items()
    }
    if as_of := _current_rolling_issue(project):
        for (day, node), line in days_at_risk(project, as_of).items():
            if f"risk {day} {node}" not in events:
                events[f"rolling risk {day} {node}"] = "At risk in the coming days", line
    return events


def post_failed_check(
    project: Project, check: str, complaint: str, offenders: list[str], is_error: bool = True
) -> None:
    """Each offender is told once, and again only if it has passed in between."""
    settings = project.config.notify
    if settings and _wants(project, "failed_check") and (is_error or settings.warnings):
        # A warning's counts and dates move on with every run, so it goes by what it is about.
        keys = [line if is_error else line.partition(": ")[0] for line in offenders]
        events = {
            f"{check} {digest(key)}": (complaint, line)
            for key, line in zip(keys, offenders, strict=True)
        }
        outbox.post(project, events, check)


def notify_if_late(project: Project) -> list[str]:
    """It also sends whatever else is waiting. Returns what went wrong."""
    day = latest_due(project)
    cutoff = project.clock.cutoff(day)
    if _wants(project, "late") and datetime.now(UTC) > cutoff + project.config.late_after:
        try:
            # A rerun has it on record while it works.
            issued = issued_since_cutoff(project, day) or _was_replaced_since(project, day, cutoff)
        except InputError:
            issued = False
        if not issued:
            line = (
                f"The forecast for {day} was due at {local_time(project, cutoff)}. "
                "See the runs in the Dagster UI, or try `ec-assets run`."
            )
            outbox.post(project, {f"late {day}": ("The forecast is late", line)})
    return outbox.send(project)


def _was_replaced_since(project: Project, day: date, cutoff: datetime) -> bool:
    with project.store.connect([day], "replaced_forecasts") as db:
        query = "SELECT bool_or(epoch(made_at) >= ?) FROM replaced_forecasts"
        was_issued = db.execute(query, [cutoff.timestamp()]).fetchall()[0][0]
    return bool(was_issued) and project.store.is_under_way("forecast")
