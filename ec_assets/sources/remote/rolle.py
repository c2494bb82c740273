"""The paper's data, from Rolle in Switzerland, as a project.

Both source files run code when they are read, as any pickle can, so neither is opened before its
size and checksum are those of the published file.
"""

import hashlib
import importlib.util
import json
import os
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ec_assets.errors import InputError


class Published(NamedTuple):
    name: str
    size: int
    sha256: str


BASE_URL = "https://zenodo.org/record/3463137/files/"
POWER = Published(
    "power_data.p", 179_139_915, "635357fe9c2fb7a57b89cbe93c071f7e5ba6a61d4418f87571f178762fa42cde"
)
WEATHER = Published(
    "nwp_data.h5", 72_848_328, "2d9c5a5a6d16e501acd5e510c7c2531e7aa08610d495ce441deeaf9ef3a0d2b6"
)
FIRST_DAY, LAST_DAY = "2019-01-13", "2019-01-19"  # the paper's test week

Progress = Callable[[Published, int], None]  # a file, and how many of its bytes have arrived

_STEP = pd.Timedelta("10min")
_TIMEOUT = 60  # seconds of silence that end a download
_GROUPS = ("S11", "S12", "S21", "S22")  # six meters each
_UPPER = {"total": ["S1", "S2"], "S1": ["S11", "S12"], "S2": ["S21", "S22"]}
_ENTRIES = ("meters", "weather", "SOURCE.txt", "ec.toml")  # the last makes a folder a project

_CONFIG = """\
# The case study of Austnes et al. (arXiv 2310.03657). SOURCE.txt credits the data.
# Both tables of the paper:  ec-assets run --from {first} --to {last}, then ec-assets scores

timezone = "Europe/Zurich"
step = "15min"
unit = "kW"
holidays = "CH-VD"
cutoff = "10:00"
models = ["ec-ise", "ec-ql1", "ec-ql2", "ec-rot1", "ec-rot2", "qr", "naive"]

[[meters]]
files = "meters/*.parquet"
unit = "kW"
stamp = "start"

# Each day has the forecast of 00:10 UTC on that same day, as in the paper. That is after the
# cutoff, so the file gives no issued_at, and the results are labelled weather = "observed".
[[weather]]
files = "weather/*.csv"

[hierarchy]
{hierarchy}
"""

_CREDIT = """\
Nespoli, Medici, Lopatichki and Sossan: Hierarchical Demand Forecasting Benchmark for the
Distribution Grid. https://zenodo.org/record/3463137, licensed under CC BY 4.0.

Changes made by `ec-assets import-rolle`:
meters/   P_mean of the 24 meters, in kW, with each stamp moved from the end of its 10 minutes
          to their start.
weather/  For each UTC day, the 24 hourly values of the forecast in that day's row of 00:10.
          ghi is the mean of ghi_backwards for the hours before and after its stamp.
"""


def import_rolle(
    project: Path, from_files: Path | None = None, progress: Progress = lambda *_: None
) -> None:
    """Write the project, from a download or from the two files in `from_files`."""
    _require("pytz", "tables", *([] if from_files else ["pooch"]))
    try:
        _refuse_to_overwrite(project)
        with _staging(project) as staging:
            power, weather = (
                _verified(from_files / file.name, file)
                if from_files
                else _download(file, staging, progress)
                for file in (POWER, WEATHER)
            )
            _write(staging, _read(power, _meters), _read(weather, _weather))
    except OSError as error:
        raise InputError(
            f"Cannot import into {project}: {error}. Check the folders, their permissions and "
            "the free space, then run the command again."
        ) from error


def _require(*packages: str) -> None:
    if missing := [name for name in packages if importlib.util.find_spec(name) is None]:
        raise InputError(
            f"import-rolle needs {', '.join(missing)}. Install the `rolle` extra: in the "
            'ec-assets checkout, run pip install ".[rolle]"'
        )


def _refuse_to_overwrite(project: Path) -> None:
    for name in (*reversed(_ENTRIES), "warehouse.duckdb"):
        if os.path.lexists(project / name):
            raise InputError(f"{project / name} already exists. Import into a new or empty folder.")


@contextmanager
def _staging(project: Path) -> Iterator[Path]:
    """A scratch folder whose entries move into `project` together, or not at all."""
    new_folders = [folder for folder in (project, *project.parents) if not folder.exists()]
    try:
        project.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".import-", dir=project) as scratch:
            yield Path(scratch)
            _refuse_to_overwrite(project)  # a download takes minutes
            _move_in(Path(scratch), project)
    except BaseException:
        for folder in new_folders:
            with suppress(OSError):
                folder.rmdir()
        raise


def _move_in(scratch: Path, project: Path) -> None:
    moved = []
    try:
        for name in _ENTRIES:
            moved.append((scratch / name).rename(project / name))
    except BaseException:
        for path in moved:
            shutil.move(path, scratch)
        raise


def _verified(path: Path, file: Published) -> Path:
    if not path.is_file():
        raise InputError(f"{path} is missing. Download it from {BASE_URL}{file.name}")
    if fault := _fault(path, file):
        raise InputError(
            f"{path} is not the published file ({fault}), so it was not opened. "
            f"Download it again from {BASE_URL}{file.name}"
        )
    return path


def _fault(path: Path, file: Published) -> str | None:
    if (size := path.stat().st_size) != file.size:
        return f"{size:,} bytes instead of {file.size:,}"
    with path.open("rb") as stream:
        digest = hashlib.file_digest(stream, "sha256").hexdigest()
    return None if digest == file.sha256 else f"SHA-256 {digest} instead of {file.sha256}"


def _download(file: Published, folder: Path, progress: Progress) -> Path:
    import pooch
    import requests

    url, path = BASE_URL + file.name, folder / file.name
    fault: str | None
    try:
        with path.open("wb") as stream:
            download = pooch.HTTPDownloader(chunk_size=2**16, timeout=_TIMEOUT)
            download(url, _Receiver(file, stream.write, progress), None)
    except requests.HTTPError as error:
        fault = f"HTTP {error.response.status_code}"
    except requests.RequestException as error:
        fault = f"the connection failed: {type(error).__name__}"
    except _TooLong:
        fault = f"more than the published {file.size:,} bytes"
    else:
        fault = _fault(path, file)
    if fault:
        raise InputError(
            f"The download of {url} failed ({fault}). Nothing was written. Try again, or fetch "
            f"{POWER.name} and {WEATHER.name} another way and pass their folder as --from-files."
        )
    return path


class _TooLong(Exception):
    pass


@dataclass
class _Receiver:
    """The file that pooch writes to. It reports progress and stops at the published size."""

    file: Published
    store: Callable[[bytes], int]
    progress: Progress
    received: int = 0

    def write(self, chunk: bytes) -> None:
        self.received += self.store(chunk)
        if self.received > self.file.size:
            raise _TooLong
        self.progress(self.file, self.received)

    def flush(self) -> None:
        pass


def _read(path: Path, reader: Callable[[Path], pd.DataFrame]) -> pd.DataFrame:
    try:
        with warnings.catch_warnings(action="ignore"):  # about the age of the files
            return reader(path)
    except Exception as error:  # an old pickle can fail in any way
        raise InputError(
            f"{path.name} is the published file, but could not be read with pandas "
            f"{pd.__version__} ({type(error).__name__}: {error}). Please report this."
        ) from error


def _utc(index: pd.Index) -> pd.DatetimeIndex:
    """Built anew, since a 2019 index unpickles with a broken frequency."""
    return pd.DatetimeIndex(index.to_numpy("datetime64[us]"), tz="UTC", name="timestamp")


def _meters(path: Path) -> pd.DataFrame:
    table = pd.read_pickle(path)["P_mean"]
    names = sorted(set(table.columns) - {*_GROUPS, "S1", "S2", "all"})
    if len(names) != 6 * len(_GROUPS):
        raise ValueError(f"P_mean has {len(names)} meters, not {6 * len(_GROUPS)}")
    values = table.to_numpy(float)[:, [table.columns.get_loc(name) for name in names]]
    return pd.DataFrame(values, _utc(table.index) - _STEP, names).sort_index()


def _weather(path: Path) -> pd.DataFrame:
    """Each day from its row of 00:10, whose element k is valid k hours later."""
    table = pd.read_hdf(path, "df")
    issued = _utc(table.index)
    rows = np.flatnonzero(issued - issued.normalize() == _STEP)
    valid = issued[rows].repeat(24) + pd.to_timedelta(np.tile(np.arange(24), len(rows)), "h")
    temperature, sun = (
        np.reshape([_hourly(cell) for cell in table[name].to_numpy()[rows]], (-1, 24))
        for name in ("temperature", "ghi_backwards")
    )
    # That is the mean of the hour before its stamp, so the stamp lies between it and the next.
    ghi = (sun + np.hstack([sun[:, 1:], sun[:, -1:]])) / 2
    columns = {"temperature": temperature.ravel(), "ghi": ghi.ravel()}
    return pd.DataFrame(columns, valid.rename("timestamp")).sort_index()


def _hourly(cell: object) -> np.ndarray:
    """A missing forecast is a single NaN or None."""
    return np.broadcast_to(np.asarray(cell, float).ravel(), 24)


def _write(folder: Path, meters: pd.DataFrame, weather: pd.DataFrame) -> None:
    (folder / "meters").mkdir()
    meters.reset_index().to_parquet(folder / "meters" / "rolle.parquet", index=False)
    (folder / "weather").mkdir()
    weather.to_csv(folder / "weather" / "rolle.csv", date_format="%Y-%m-%dT%H:%M:%SZ")

    tree = _UPPER | {name: list(meters)[6 * n : 6 * n + 6] for n, name in enumerate(_GROUPS)}
    hierarchy = "\n".join(
        f"{node} = {json.dumps(children, indent=None if node in _UPPER else 4)}"
        for node, children in tree.items()
    )
    config = _CONFIG.format(first=FIRST_DAY, last=LAST_DAY, hierarchy=hierarchy)
    (folder / "ec.toml").write_text(config, encoding="utf-8")
    (folder / "SOURCE.txt").write_text(_CREDIT, encoding="utf-8")
