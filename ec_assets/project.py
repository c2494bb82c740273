"""A project: a folder with `ec.toml`, its inputs and its results."""

import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ec_assets.clock import Clock
from ec_assets.config import CONFIG_NAME, Config, load_config
from ec_assets.models.base import Model
from ec_assets.store.fits import FitCache
from ec_assets.store.partitions import Store

PROJECT_VARIABLE = "EC_ASSETS_PROJECT"


@dataclass(frozen=True)
class Project:
    folder: Path
    config: Config

    @classmethod
    def find(cls, folder: Path | None = None) -> "Project":
        """The project in `folder`, else in EC_ASSETS_PROJECT, the current folder or `data/`."""
        if folder is None:
            in_data = not Path(CONFIG_NAME).exists() and Path("data", CONFIG_NAME).exists()
            folder = Path(os.environ.get(PROJECT_VARIABLE) or ("data" if in_data else "."))
        folder = folder.expanduser().resolve()
        return cls(folder, load_config(folder))

    @property
    def config_path(self) -> Path:
        return self.folder / CONFIG_NAME

    @property
    def clock(self) -> Clock:
        return self.config.clock

    @property
    def title(self) -> str:
        return self.folder.name + (" (synthetic data)" if self.config.synthetic else "")

    @cached_property
    def models(self) -> dict[str, Model]:
        return self.config.build_models()

    @cached_property
    def store(self) -> Store:
        config = self.config
        grid = {"timezone": config.timezone, "step": self.clock.step_seconds, "unit": config.unit}
        return Store(self.folder / "store", grid)

    @cached_property
    def memo(self) -> dict[str, Any]:
        return {}

    @property
    def fits(self) -> FitCache:
        return FitCache(self.store.folder / "fits")

    @property
    def warehouse(self) -> Path:
        return self.folder / "warehouse.duckdb"

    @property
    def report(self) -> Path:
        return self.folder / "report.html"

    @property
    def backtest_report(self) -> Path:
        return self.folder / "backtest.html"

    @property
    def weather_archive(self) -> Path:
        return self.folder / "weather_archive"

    @property
    def database_archive(self) -> Path:
        return self.folder / "database_archive"

    @property
    def delivery_notes(self) -> Path:
        return self.folder / ".delivery"

    @property
    def dagster_home(self) -> Path:
        return self.folder / ".dagster"
