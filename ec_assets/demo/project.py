"""Write the demo's files, and never over anyone's own."""

import re
from datetime import date, timedelta
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from ec_assets.clock import DAY
from ec_assets.config import CONFIG_NAME
from ec_assets.demo.grid import synthetic_grid
from ec_assets.errors import InputError
from ec_assets.project import Project
from ec_assets.store.files import write_bytes

HISTORY = timedelta(days=400)
REPLACED, REPLACED_AGO = "m10", timedelta(days=6)
SWITCH_NOTE = "# A planned switch. `ec-assets demo` sets its days, from tomorrow on.\n"


def write_demo(folder: Path) -> Project:
    """A demo that is already there keeps its settings, and gets readings up to this morning."""
    config = folder / CONFIG_NAME
    if config.exists():
        is_free = Project.find(folder).config.synthetic and all(
            path.name.startswith("synthetic_") for path in folder.glob("meters/*")
        )
    else:
        is_free = not folder.exists() or (folder.is_dir() and not any(folder.glob("[!.]*")))
    if not is_free:
        raise InputError(f"{folder} holds other files. Name a new folder: ec-assets demo DIR")
    if not config.exists():
        write_bytes(config, files(__package__).joinpath(CONFIG_NAME).read_bytes())

    project = Project.find(folder)
    today = project.clock.today()
    load, weather = synthetic_grid(project.clock, today - HISTORY, today, project.config.holidays)
    # Nobody declares the new id, so that the demo shows what gets noticed.
    is_new = load["timestamp"] >= project.clock.cutoff(today - REPLACED_AGO + DAY)
    load[f"{REPLACED}_new"], load[REPLACED] = (
        load[REPLACED].where(is_new),
        load[REPLACED].mask(is_new),
    )
    for name, table in (
        ("meters/synthetic_load.csv", load),
        ("weather/synthetic_weather.csv", weather),
    ):
        write_bytes(folder / name, _as_csv(table))
    _plan_switch(project, today + DAY)
    return Project.find(folder)


def _as_csv(table: pd.DataFrame) -> bytes:
    """As pandas would write it, in a tenth of the time."""
    stamps = {
        name: np.datetime_as_string(column.to_numpy("datetime64[s]"), timezone="UTC")
        for name, column in table.select_dtypes("datetimetz").items()
    }
    rows = pa.BufferOutputStream()
    options = csv.WriteOptions(include_header=False, quoting_style="none")
    csv.write_csv(pa.Table.from_pandas(table.assign(**stamps), preserve_index=False), rows, options)
    return f"{','.join(table)}\n".encode() + rows.getvalue().to_pybytes()


def _plan_switch(project: Project, first: date) -> None:
    """Unless the tree has been edited so that it no longer fits."""
    text = project.config_path.read_text(encoding="utf-8-sig")
    lines = [
        "[[moves]]",
        'node = "m12"',
        'to = "S21"',
        f"from = {first}",
        f"until = {first + 13 * DAY}",
    ]
    switch = SWITCH_NOTE + "".join(f"{line}\n" for line in lines)
    dated = re.sub(r"\d{4}\\-\d\d\\-\d\d", r"[-\\d]+", re.escape(switch))
    if re.search(dated, text):
        write_bytes(project.config_path, re.sub(dated, switch, text).encode())
    elif not project.config.moves and project.config.named_nodes >= {"m12", "S21"}:
        write_bytes(project.config_path, f"{text}\n{switch}".encode())
