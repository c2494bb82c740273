"""What several commands share: options and exit codes."""

from datetime import date
from enum import IntEnum
from pathlib import Path
from typing import Annotated

import typer

from ec_assets.errors import InputError


class ExitCode(IntEnum):
    FAILED = 1
    BAD_INPUT = 2
    CHECK_FAILED = 3  # the forecasts were made all the same


def parse_day(text: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        day = date.min
    if not 1900 <= day.year <= 2200:
        raise typer.BadParameter(f'"{text}" is not a day; write it as 2024-12-31')
    return day


ProjectFolder = Annotated[
    Path | None,
    typer.Option(
        "--project",
        metavar="DIR",
        help="The folder with ec.toml. Default: EC_ASSETS_PROJECT, the current folder, or data/.",
    ),
]
FirstDay = Annotated[
    date | None, typer.Option("--from", metavar="DAY", parser=parse_day, help="The first day.")
]
LastDay = Annotated[
    date | None,
    typer.Option("--to", metavar="DAY", parser=parse_day, help="The last day, included."),
]


def check_order(first: date, last: date) -> None:
    if first > last:
        raise InputError(f"--from {first} is after --to {last}. Swap them.")
