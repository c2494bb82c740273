"""The `ui` command."""

import os
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ec_assets.cli.options import ProjectFolder
from ec_assets.cli.terminal import console, showing_progress
from ec_assets.errors import InputError

if TYPE_CHECKING:
    from ec_assets.project import Project

LOOPBACK = "127.0.0.1"
LATE_CHECK_SECONDS = 60

Instance = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR", help="A DAGSTER_HOME of your own. Default: .dagster in the project."
    ),
]


def ui(
    folder: ProjectFolder = None,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port on loopback.")] = 3000,
    instance: Instance = None,
) -> None:
    """Serve the Dagster UI and make the daily forecast, until stopped.

    It runs Dagster's webserver and daemon, and restarts either if it dies.
    """
    from ec_assets.compute.services import supervise
    from ec_assets.defs.instance import serving_instance
    from ec_assets.defs.names import CODE_LOCATION
    from ec_assets.project import PROJECT_VARIABLE, Project

    project = Project.find(folder)
    try:
        socket.create_server((LOOPBACK, port)).close()
    except OSError as error:
        raise InputError(f"Port {port}: {error.strerror}. Choose another with --port.") from None
    with serving_instance(project, instance) as home:
        _read_first(project)
        console().print(f"{project.title} at http://{LOOPBACK}:{port} (Ctrl-C stops it)")
        environment = os.environ | {
            PROJECT_VARIABLE: str(project.folder),
            "DAGSTER_HOME": str(home),
            "DAGSTER_DISABLE_TELEMETRY": "1",
        }
        shared = ["-m", CODE_LOCATION, "--code-server-log-level", "error"]
        web = ["--host", LOOPBACK, "--port", str(port), "--dagster-log-level", "warning"]
        commands = [
            ["dagster-webserver", *shared, *web],
            ["dagster-daemon", "run", *shared, "--log-level", "warning"],
        ]
        supervise(commands, environment, home, _warn, _late_watch(project))


def _warn(problem: object) -> None:
    console(stderr=True).print(f"Warning: {problem}", style="yellow")


def _read_first(project: "Project") -> None:
    """The readings decide which partitions exist."""
    from ec_assets.pipeline.common.runtime import Runtime, check_readings_are_recent

    try:
        with showing_progress() as progress, Runtime(project, progress) as runtime:
            runtime.read_meters()
        check_readings_are_recent(project)
    except InputError as error:  # files may yet arrive
        _warn(error)


def _late_watch(project: "Project") -> Callable[[], None]:
    """The sensor tells of a late forecast too, but a broken daemon or ec.toml stops it."""
    from ec_assets.pipeline.delivery import notify_if_late
    from ec_assets.project import Project

    due, said = time.monotonic() + LATE_CHECK_SECONDS, set[str]()

    def look() -> None:
        nonlocal due, project
        if time.monotonic() < due:
            return
        due = time.monotonic() + LATE_CHECK_SECONDS
        with suppress(InputError):
            project = Project.find(project.folder)
        with suppress(OSError):
            for problem in set(notify_if_late(project)) - said:
                _warn(problem)
                said.add(problem)

    return look
