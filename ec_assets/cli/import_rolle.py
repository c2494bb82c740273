"""The `import-rolle` command."""

import shlex
from pathlib import Path
from typing import Annotated

import typer


def import_rolle(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="The new project's folder.")],
    from_files: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="A folder with power_data.p and nwp_data.h5; nothing is downloaded."
        ),
    ] = None,
) -> None:
    """Download the paper's data (252 MB) and write a project that runs its case study."""
    from rich.console import Console
    from rich.progress import BarColumn, DownloadColumn, Progress, TaskID, TimeRemainingColumn

    from ec_assets.sources.remote import rolle

    console = Console(stderr=True)
    columns = ("{task.description}", BarColumn(), DownloadColumn(), TimeRemainingColumn())
    with Progress(*columns, console=console, disable=not console.is_terminal) as bars:
        tasks: dict[str, TaskID] = {}

        def show(file: rolle.Published, received: int) -> None:
            if file.name not in tasks:
                tasks[file.name] = bars.add_task(file.name, total=file.size)
            bars.update(tasks[file.name], completed=received)

        rolle.import_rolle(directory, from_files, show)

    project = f"--project {shlex.quote(str(directory))}"
    typer.echo(
        f"Verified the Rolle data and wrote the project to {directory}. SOURCE.txt credits it.\n"
        "As in the paper, each day's weather is the forecast of 00:10 on that day, which no\n"
        'operator has at the cutoff. The scores are therefore labelled weather = "observed".\n\n'
        "For both of the paper's tables, run:\n"
        f"  ec-assets run {project} --from {rolle.FIRST_DAY} --to {rolle.LAST_DAY}\n"
        f"  ec-assets scores {project}"
    )
