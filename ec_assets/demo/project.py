"""Write the demo's files, and never over anyone's own."""

from datetime import timedelta
from importlib.resources import files
from pathlib import Path

from ec_assets.config import CONFIG_NAME
from ec_assets.demo.grid import synthetic_grid
from ec_assets.errors import InputError
from ec_assets.project import Project
from ec_assets.store.files import write_bytes

HISTORY = timedelta(days=400)


def write_demo(folder: Path) -> Project:
    """A demo that is already there keeps its ec.toml, and gets readings up to this morning."""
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
    for name, table in (
        ("meters/synthetic_load.csv", load),
        ("weather/synthetic_weather.csv", weather),
    ):
        text = table.to_csv(index=False, date_format="%Y-%m-%dT%H:%M:%SZ")
        write_bytes(folder / name, text.encode())
    return project
