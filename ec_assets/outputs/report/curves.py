"""Quantiles and readings, packed at about a byte a value. `web/data.js` unpacks them.

A day is an integer array of (nodes by rank, rows, steps). A node's rows are its reading, its
flag, and then PERCENTS for each model. Loads count in a power of ten that suits the node's day.
"""

import base64
import zlib
from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ec_assets.clock import to_stamps
from ec_assets.outputs.report.results import Results

PERCENTS = (1, 5, 25, 50, 75, 95, 99)
FLAGS = ("ok", "gap", "estimated", "stuck", "zero", "spike", "excluded", "converted")
MAX_BYTES = 4_000_000  # of the page, for the curves and what goes with them
WORDS_BYTES = 1_000  # of a node's day: its notes and explanation
MIN_LEVELS = 500  # distinct heights in a chart, about one a pixel
MISSING = -(2**30)

_READING, _FLAG, _QUANTILES = 0, 1, 2
_Columns = dict[str, NDArray]


def plan_window(results: Results) -> dict[date, int]:
    """How many nodes fit in the page on each day, by rank. Queries can join them as `shown`."""
    room = MAX_BYTES // (max(results.days.values()) * _row_count(results) + WORDS_BYTES)
    nodes = results.table("SELECT max(rank) + 1 FROM made JOIN nodes USING (node)")["rows"][0][0]
    # A third of the room gives the first nodes all their days; the rest goes to the latest days.
    always = min(max(room // 3 // len(results.days), 1), nodes)
    left, counts = max(room - always * len(results.days), 0), {}
    if nodes > room // 3:  # in a large grid, nobody pages through the ordinary meters
        left = min(left, room // 8)
    for day in reversed(results.days):
        more = min(nodes - always, left)
        counts[day], left = always + more, left - more
    results.db.register("counts", pa.table({"date": list(counts), "nodes": list(counts.values())}))
    results.db.execute("""
        CREATE OR REPLACE TEMP TABLE shown AS
        SELECT date, node, n, rank FROM counts JOIN nodes ON rank < counts.nodes
    """)
    return dict(reversed(counts.items()))


def encode_days(
    results: Results, window: dict[date, int], timezone: str, leading: Mapping[date, list[NDArray]]
) -> list[dict[str, Any]]:
    """`leading` has further whole numbers, which are packed before a day's curves."""
    quantiles = ", ".join(f"q{percent:02d}" for percent in PERCENTS)
    place = "date - DATE '0001-01-01' + 1 AS day, rank AS n, epoch(timestamp)::BIGINT AS second"
    forecasts = results.db.execute(f"""
        SELECT {place}, m, {quantiles}
        FROM forecasts JOIN shown USING (date, node) JOIN models USING (model)
    """).fetchnumpy()
    load = results.db.execute(
        f"""
        SELECT {place}, value, coalesce(list_position(?, flag) - 1, 0) AS flag
        FROM load JOIN shown USING (date, node) WHERE isfinite(value)
        """,
        [list(FLAGS)],
    ).fetchnumpy()

    encoded = []
    for day, nodes in window.items():
        seconds, values = _arrange(_of(forecasts, day), _of(load, day), nodes, _row_count(results))
        if len(seconds):
            exponents = _exponents(values)
            scaled = values / 10.0 ** exponents[:, None, None]
            scaled[:, _FLAG] = values[:, _FLAG]
            before = leading.get(day, [])
            encoded.append(
                {
                    "date": day.isoformat(),
                    "times": wall_times(seconds, timezone),
                    "exponents": exponents.tolist(),
                    "start": sum(map(len, before)),
                    "packed": _pack(np.concatenate([*before, scaled.ravel()])),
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
    span[np.isnan(span)] = largest[np.isnan(span)]  # there are only readings
    resolution = np.fmax(span / MIN_LEVELS, largest / 1e7)  # the largest must fit in 30 bits
    resolution = np.where(np.isfinite(resolution) & (resolution > 0), resolution, 1)
    return np.floor(np.log10(resolution)).clip(-12, 30).astype(np.int64)


def _pack(scaled: NDArray) -> str:
    """Differences from step to step, with the sign in the lowest bit, split into byte planes."""
    whole = np.where(np.isfinite(scaled), np.rint(scaled), MISSING).astype("<i4")
    change = np.diff(whole, prepend=np.int32(0))
    planes = ((change << 1) ^ (change >> 31)).astype("<i4").view(np.uint8).reshape(-1, 4).T
    packer = zlib.compressobj(strategy=zlib.Z_RLE)
    return base64.b64encode(packer.compress(planes.tobytes()) + packer.flush()).decode()


def wall_times(seconds: NDArray[np.int64], timezone: str) -> list[str]:
    """On the day of a clock change each time names its offset, which tells the hours apart."""
    stamps = to_stamps(seconds).tz_convert(timezone)
    changes = stamps[0].utcoffset() != stamps[-1].utcoffset()
    return [f"{t:%H:%M %Z}" if changes else f"{t:%H:%M}" for t in stamps.to_pydatetime()]
