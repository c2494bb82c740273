"""One reader for meter and weather files."""

from pathlib import Path

import numpy as np
import pandas as pd

from ec_assets.errors import InputError
from ec_assets.ingest.options import MeterOptions, WeatherOptions, how_to_set
from ec_assets.ingest.readings import Findings, MeterFile, Readings, WeatherFile

__all__ = ["read_meters", "read_weather"]


def _frame(path: Path) -> pd.DataFrame:
    try:
        if path.suffix == ".parquet":
            frame = pd.read_parquet(path)
        else:
            frame = pd.read_csv(path, dtype={"meter": str})
        for name in {"timestamp", "issued_at"} & set(frame):
            frame[name] = pd.to_datetime(frame[name], utc=True, format="ISO8601")
        return frame.sort_values("timestamp")
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{path}: cannot be read: {error}") from None


def read_meters(
    path: Path, options: MeterOptions, default_timezone: str | None = None
) -> MeterFile:
    frame = _frame(path)
    if options.unit not in ("W", "kW", "MW"):
        raise InputError(f"{path}: no unit. Set {how_to_set('unit', 'kW')}.")
    scale = {"W": 1e-3, "kW": 1.0, "MW": 1e3}[options.unit]
    if "meter" in frame:
        frame = frame.pivot(index="timestamp", columns="meter").droplevel(0, axis=1).reset_index()
    start = pd.DatetimeIndex(frame.pop("timestamp")).as_unit("s").asi8
    step = np.diff(start[:10]).min()
    meters = {}
    for name in frame:
        kw = frame[name].to_numpy(float) * scale
        known = np.isfinite(kw)
        meters[name] = Readings(start[known], start[known] + step, kw[known])
    return MeterFile(meters, Findings())


def read_weather(
    path: Path, options: WeatherOptions, default_timezone: str | None = None
) -> WeatherFile:
    frame = _frame(path)
    if "issued_at" not in frame:
        frame.insert(1, "issued_at", pd.Series(pd.NaT, frame.index, "datetime64[s, UTC]"))
    return WeatherFile(frame.sort_values(["issued_at", "timestamp"], ignore_index=True), Findings())
