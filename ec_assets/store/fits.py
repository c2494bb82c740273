"""A cache of model fits. A fit's key covers all that it depends on, so none can be out of date."""

import hashlib
import io
import os
import time
import zlib
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields
from datetime import date
from functools import cache, lru_cache
from pathlib import Path
from tokenize import TokenError
from typing import NamedTuple

import numpy as np

from ec_assets import models
from ec_assets.errors import InputError
from ec_assets.models.base import Fit, Model
from ec_assets.models.history import History
from ec_assets.store.files import replacing

KEEP_DAYS = 3  # since a fit was last used
_CHECKSUM = "_checksum"


class Tuning(NamedTuple):
    day: date
    key: str


Plan = dict[str, dict[date, Tuning]]  # node -> delivery day -> the fit that serves it


@cache
def _model_code() -> bytes:
    sources = sorted(Path(models.__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).digest()


def fit_key(model: Model, history: History) -> str:
    """Of a history as measured: what the review makes of it depends on nothing else."""
    content = hashlib.sha256(_model_code() + repr(model).encode())

    def add(value: object) -> None:
        if isinstance(value, np.ndarray):
            content.update(np.ascontiguousarray(value).data)
        elif isinstance(value, Mapping | tuple):
            for part in value.items() if isinstance(value, Mapping) else value:
                add(part)
        else:
            content.update(repr(value).encode())

    add(tuple(getattr(history, field.name) for field in fields(history)))
    return content.hexdigest()[:32]


@lru_cache
def _layout(header: bytes) -> np.dtype:
    """Parsing a header costs more than reading the rest, and most fits have the same."""
    file = io.BytesIO(header)
    np.lib.format.read_magic(file)
    return np.lib.format.read_array_header_1_0(file)[2]


@dataclass(frozen=True)
class FitCache:
    """Each fit is one record with a field for each array, which reads far faster than a ZIP."""

    folder: Path

    def _path(self, key: str) -> Path:
        return self.folder / f"{key}.npy"

    def renew(self, key: str) -> bool:
        """Whether the fit is there; if so, it is kept for longer."""
        try:
            os.utime(self._path(key))
        except FileNotFoundError:
            return False
        return True

    def write(self, key: str, fit: Fit) -> None:
        arrays = [(name, array.dtype, array.shape) for name, array in fit.items()]
        record = np.zeros((), [*arrays, (_CHECKSUM, np.uint32)])
        for name, array in fit.items():
            record[name] = array
        record[_CHECKSUM] = zlib.crc32(record.reshape(1).view(np.uint8).data)
        with replacing(self._path(key)) as aside, aside.open("wb") as file:
            np.save(file, record, allow_pickle=False)

    def read(self, key: str, wanted: Callable[[str], bool] = lambda _: True) -> Fit:
        """The arrays whose names are `wanted`."""
        content = np.fromfile(self._path(key), np.uint8)
        with suppress(ValueError, SyntaxError, TokenError, IndexError):
            start = 10 + int(content[8]) + 256 * int(content[9])  # the header states its length
            record = content[start:].view(_layout(content[:start].tobytes()))
            checksum, record[_CHECKSUM] = int(record[_CHECKSUM][0]), 0
            if checksum == zlib.crc32(content[start:].data):
                names = filter(wanted, (record.dtype.names or ())[:-1])
                return {name: record[name][0, ...].copy() for name in names}
        self._path(key).unlink()
        raise InputError(f"{self._path(key)} was damaged. Run again to refit it.")

    def keys(self) -> set[str]:
        return {path.stem for path in self.folder.glob("*.npy")}

    def remove(self, keys: Iterable[str]) -> None:
        for key in keys:
            self._path(key).unlink(missing_ok=True)

    def prune(self) -> None:
        for entry in os.scandir(self.folder) if self.folder.is_dir() else ():
            if entry.stat().st_mtime < time.time() - KEEP_DAYS * 86400:
                Path(entry).unlink()
