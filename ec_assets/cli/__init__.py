"""The `ec-assets` command. Commands import the heavy modules themselves, to keep `--help` quick."""

import atexit
import gc
import os
import sys
from typing import Annotated

import typer

from ec_assets import __version__
from ec_assets.cli.backtest import backtest
from ec_assets.cli.explain import explain
from ec_assets.cli.import_rolle import import_rolle
from ec_assets.cli.init import init
from ec_assets.cli.inspect import inspect
from ec_assets.cli.options import ExitCode
from ec_assets.cli.results import export, report, scores
from ec_assets.cli.run import demo, run, update
from ec_assets.cli.ui import ui
from ec_assets.compute.memory import reuse_memory
from ec_assets.errors import InputError, RunFailed, explain_system_error

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    demo,
    init,
    inspect,
    run,
    update,
    backtest,
    ui,
    scores,
    explain,
    report,
    export,
    import_rolle,
):
    app.command(short_help=str(command.__doc__).splitlines()[0])(command)


@app.callback(invoke_without_command=True)
def _about(version: Annotated[bool, typer.Option("--version", help="Show it.")] = False) -> None:
    """Day-ahead probabilistic load forecasts for distribution grids."""
    if version:
        typer.echo(f"ec-assets {__version__}")
        raise typer.Exit


def main() -> None:
    reuse_memory()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # more would start, spin and stay unused
    atexit.register(gc.freeze)  # a last scan of all objects would only delay the exit
    try:
        app()
    except InputError as error:
        _stop(str(error), ExitCode.BAD_INPUT)
    except RunFailed as error:
        _stop(str(error), ExitCode.FAILED)
    except OSError as error:
        _stop(explain_system_error(error), ExitCode.FAILED)


def _stop(message: str, code: ExitCode) -> None:
    typer.echo(f"Error: {message}", err=True)
    sys.exit(code)
