"""The `ui` command."""

import os
import signal
import socket
import sys
from typing import Annotated

import typer

from ec_assets.cli.options import ProjectFolder
from ec_assets.cli.terminal import console, showing_progress
from ec_assets.errors import InputError

LOOPBACK = "127.0.0.1"


def ui(
    folder: ProjectFolder = None,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port on loopback.")] = 3000,
) -> None:
    """Serve the Dagster UI, and run the daily schedule and the file sensor until stopped."""
    from ec_assets.defs.instance import open_instance
    from ec_assets.pipeline.common.runtime import Runtime
    from ec_assets.project import PROJECT_VARIABLE, Project

    project = Project.find(folder)
    try:
        socket.create_server((LOOPBACK, port)).close()
    except OSError as error:
        raise InputError(f"Port {port}: {error.strerror}. Choose another with --port.") from None
    try:
        with showing_progress() as progress, Runtime(project, progress) as runtime:
            runtime.read_meters()
    except InputError as error:  # files may yet arrive
        console(stderr=True).print(f"Warning: {error}", style="yellow")
    open_instance(project).dispose()

    console().print(f"{project.title} at http://{LOOPBACK}:{port} (Ctrl-C stops it)")
    environment = os.environ | {
        PROJECT_VARIABLE: str(project.folder),
        "DAGSTER_HOME": str(project.dagster_home),
        "DAGSTER_DISABLE_TELEMETRY": "1",
        "PYTHONWARNINGS": "ignore:Function `dev_command`",  # advertises `dg`, which we do not need
    }
    command = [sys.executable, "-m", "dagster", "dev", "-m", "ec_assets.definitions"]
    command += ["--host", LOOPBACK, "--port", str(port), "--log-level", "warning"]
    # A shell starts background jobs with SIGINT ignored, and Dagster would inherit that.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    os.chdir(project.dagster_home)
    os.execve(sys.executable, command, environment)
