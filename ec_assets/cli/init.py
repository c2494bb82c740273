"""`ec-assets init`: a new project."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from ec_assets.errors import InputError


def init(
    directory: Annotated[Path, typer.Argument(metavar="DIR")],
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="Default: as far as the files tell.")
    ] = None,
    unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="Of meter files that do not give theirs.")
    ] = None,
) -> None:
    """Write a commented ec.toml and the input folders. The settings fit the files already there."""
    from ec_assets.cli.inspect import validated
    from ec_assets.cli.scaffold import draft_project
    from ec_assets.reader.options import MeterOptions

    given = validated(MeterOptions, {"timezone": timezone, "unit": unit})
    directory = directory.expanduser()
    config = directory / "ec.toml"
    if config.exists():
        raise InputError(f"{config} exists, and is left as it is. Edit it, or remove it first.")
    if directory.exists() and not directory.is_dir():
        raise InputError(f"{directory} is a file. Name a folder.")
    draft = draft_project(directory, given.timezone, given.unit)
    try:
        for name in ("meters", "weather"):
            (directory / name).mkdir(parents=True, exist_ok=True)
        with config.open("x", encoding="utf-8") as file:
            file.write(draft.text)
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}. Name another folder.") from None

    typer.echo(f"Wrote {config}.")
    for title, lines in (("Found", draft.found), ("Still to do", draft.to_do)):
        if lines:
            typer.echo(f"\n{title}:\n" + "\n".join(f"  - {line}" for line in lines))
    typer.echo(f"\nThen: ec-assets run --project {shlex.quote(str(directory))}")
