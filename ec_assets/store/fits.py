"""A cache of model fits. A fit's key covers all that it depends on, so none can be out of date."""

import hashlib
import time
import zipfile
from dataclasses import dataclass
from datetime import date
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ec_assets import models
from ec_assets.errors import InputError
from ec_assets.models.base import Fit, Model
from ec_assets.models.history import History
from ec_assets.store.files import replacing

KEEP_DAYS = 3  # since a fit was last used


class Tuning(NamedTuple):
    day: date
    key: str


Plan = dict[str, dict[date, Tuning]]  # node -> delivery day -> the fit that serves it


@cache
def _model_code() -> bytes:
    sources = sorted(Path(models.__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).digest()


def fit_key(model: Model, history: History) -> str:
    content = hashlib.sha256(_model_code())
    content.update(
        repr(
            (model, history.day, history.cutoff_slot, list(history.weather), history.rescaled)
        ).encode()
    )
    content.update(repr({name: list(at) for name, at in history.sites.items()}).encode())
    calendar = history.holiday_share, history.occasion, history.day_off, history.closed_share
    sites = [table for at in history.sites.values() for one in at.values() for table in one]
    weather = *history.weather.values(), *history.measured.values(), *history.is_forecast.values()
    for array in history.load, *calendar, *weather, *(t for t in sites if t is not None):
        content.update(np.ascontiguousarray(array).data)
    return content.hexdigest()[:32]


@dataclass(frozen=True)
class FitCache:
    folder: Path

    def _path(self, key: str) -> Path:
        return self.folder / f"{key}.npz"

    def renew(self, key: str) -> bool:
        """Whether the fit is there; if so, it is kept for longer."""
        if found := zipfile.is_zipfile(self._path(key)):
            self._path(key).touch()
        return found

    def write(self, key: str, fit: Fit) -> None:
        with replacing(self._path(key)) as aside, aside.open("wb") as file:
            np.savez(file, allow_pickle=False, **fit)

    def read(self, key: str, *names: str) -> Fit:
        """The whole fit, or those of the named arrays that it has."""
        try:
            with np.load(self._path(key)) as arrays:
                return {name: arrays[name] for name in arrays if not names or name in names}
        except (zipfile.BadZipFile, ValueError, EOFError):
            self._path(key).unlink()
            raise InputError(f"{self._path(key)} was damaged. Run again to refit it.") from None

    def prune(self) -> None:
        for path in self.folder.glob("*.npz"):
            if path.stat().st_mtime < time.time() - KEEP_DAYS * 86400:
                path.unlink()
