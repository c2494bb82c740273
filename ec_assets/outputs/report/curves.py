"""Quantiles and readings, packed at about a byte a value. `web/data.js` unpacks them.

A day is an integer array of (nodes, rows, steps). A node's rows are its reading, the reading's
flag, and then PERCENTS for each model. Loads count in a power of ten that suits the node's day.
"""

import base64
import zlib
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ec_assets.clock import to_stamps
from ec_assets.outputs.report.results import Results

PERCENTS = (1, 5, 25, 50, 75, 95, 99)
FLAGS = ("ok", "gap", "estimated", "stuck", "zero", "spike", "excluded", "converted")
MAX_VALUES = 12_000_000  # about 12 MB of page
MIN_LEVELS = 500  # distinct heights in a chart, about one a pixel
MISSING = -(2**30)

_READING, _FLAG, _QUANTILES = 0, 1, 2
_Columns = dict[str, NDArray]


@dataclass(frozen=True)
class Window:
    """Which curves fit in the page: the first `sums` nodes reach further back than the meters."""

    sums: int
    sums_from: date
    meters_from: date

    @property
    def condition(self) -> str:
        return (
            f"date >= DATE '{self.sums_from}' "
            f"AND (date >= DATE '{self.meters_from}' OR n < {self.sums})"
        )


def plan_window(results: Results) -> Window:
    days, nodes = list(results.days), len(results.nodes)
    sums = sum(level > 1 for level in results.nodes.values())
    node_days = MAX_VALUES // (max(results.days.values()) * _row_count(results))
    # Sums are few and looked at most, so they may take a third of the room.
    sum_days = max(1, node_days // nodes, node_days // 3 // sums if sums else 0)
    sum_days = min(sum_days, len(days))
    meter_days = min(sum_days, max(1, (node_days - sum_days * sums) // max(nodes - sums, 1)))
    return Window(sums, days[-sum_days], days[-meter_days])


def encode_days(results: Results, window: Window, timezone: str) -> list[dict[str, Any]]:
    quantiles = ", ".join(f"q{percent:02d}" for percent in PERCENTS)
    place = "date - DATE '0001-01-01' + 1 AS day, n, epoch(timestamp)::BIGINT AS second"
    forecasts = results.run(f"""
        SELECT {place}, m, {quantiles}
        FROM forecasts JOIN nodes USING (node) JOIN models USING (model) WHERE {window.condition}
    """).fetchnumpy()
    load = results.run(
        f"""
        SELECT {place}, value, coalesce(list_position($flags, flag) - 1, 0) AS flag
        FROM load JOIN nodes USING (node) WHERE {window.condition} AND isfinite(value)
        """,
        flags=list(FLAGS),
    ).fetchnumpy()

    encoded = []
    for day in (day for day in results.days if day >= window.sums_from):
        nodes = len(results.nodes) if day >= window.meters_from else window.sums
        seconds, values = _arrange(_of(forecasts, day), _of(load, day), nodes, _row_count(results))
        if len(seconds):
            exponents = _exponents(values)
            encoded.append(
                {
                    "date": day.isoformat(),
                    "times": wall_times(seconds, timezone),
                    "exponents": exponents.tolist(),
                    "packed": _pack(values, exponents),
                }
            )
    return encoded


def _row_count(results: Results) -> int:
    return _QUANTILES + len(PERCENTS) * len(results.models)


def _of(columns: Any, day: date) -> _Columns:
    rows = np.flatnonzero(columns["day"] == day.toordinal())
    return {name: column[rows] for name, column in columns.items()}


def _arrange(forecasts: _Columns, load: _Columns, nodes: int, rows: int) -> tuple[NDArray, NDArray]:
    seconds, step = np.unique(forecasts["second"], return_inverse=True)
    values = np.full((nodes, rows, len(seconds)), np.nan)
    for offset, percent in enumerate(PERCENTS, _QUANTILES):
        row = offset + len(PERCENTS) * forecasts["m"]
        values[forecasts["n"], row, step] = np.ma.filled(forecasts[f"q{percent:02d}"], np.nan)
    on_grid = np.isin(load["second"], seconds)
    node, step = load["n"][on_grid], np.searchsorted(seconds, load["second"][on_grid])
    values[node, _READING, step] = load["value"][on_grid]
    values[node, _FLAG, step] = load["flag"][on_grid]
    return seconds, values


def _exponents(values: NDArray) -> NDArray[np.int64]:
    """By the narrowest forecast, so that neither a spike nor a wild model coarsens the others."""
    by_model = values[:, _QUANTILES:].reshape(len(values), -1, len(PERCENTS) * values.shape[2])
    low, high = np.fmin.reduce(by_model, axis=2), np.fmax.reduce(by_model, axis=2)
    span = np.fmin.reduce(np.where(high > low, high - low, np.nan), axis=1)
    largest = np.fmax.reduce(np.abs(np.delete(values, _FLAG, axis=1)), axis=(1, 2))
    resolution = np.fmax(span / MIN_LEVELS, largest / 1e7)  # the largest must fit in 30 bits
    resolution = np.where(np.isfinite(resolution) & (resolution > 0), resolution, 1)
    return np.floor(np.log10(resolution)).clip(-12, 30).astype(np.int64)


def _pack(values: NDArray, exponents: NDArray[np.int64]) -> str:
    """Differences from step to step, with the sign in the lowest bit, split into byte planes."""
    scaled = values / 10.0 ** exponents[:, None, None]
    scaled[:, _FLAG] = values[:, _FLAG]
    whole = np.where(np.isfinite(scaled), np.rint(scaled), MISSING).astype("<i4")
    change = np.diff(whole.ravel(), prepend=np.int32(0))
    planes = ((change << 1) ^ (change >> 31)).astype("<i4").view(np.uint8).reshape(-1, 4).T
    packer = zlib.compressobj(strategy=zlib.Z_RLE)
    return base64.b64encode(packer.compress(planes.tobytes()) + packer.flush()).decode()


def wall_times(seconds: NDArray[np.int64], timezone: str) -> list[str]:
    """On the day of a clock change each time names its offset, which tells the hours apart."""
    stamps = to_stamps(seconds).tz_convert(timezone)
    changes = stamps[0].utcoffset() != stamps[-1].utcoffset()
    return [f"{t:%H:%M %Z}" if changes else f"{t:%H:%M}" for t in stamps.to_pydatetime()]
