"""The result tables. Each is partitioned by `date`, the local day."""

import pyarrow as pa

from ec_assets.models.base import QUANTILE_COLUMNS

OUTLOOK_PERCENTS = (1, 5, 10, 25, 50, 75, 90, 95, 99)

_TEXT, _NUMBER, _INSTANT = pa.string(), pa.float64(), pa.timestamp("us", "UTC")
_QUANTILES = dict.fromkeys(QUANTILE_COLUMNS, pa.float32())
_FORECAST = {"node": _TEXT, "model": _TEXT}
_METHOD = {**_FORECAST, "method": _TEXT, "level": _TEXT}

_COLUMNS: dict[str, dict[str, pa.DataType]] = {
    "load": {
        "node": _TEXT,
        "timestamp": _INSTANT,
        "value": _NUMBER,
        "flag": _TEXT,
        "cleaned": _NUMBER,
        "overhang": pa.int16(),
    },
    "weather": {
        "variable": _TEXT,
        "timestamp": _INSTANT,
        "issued_at": _INSTANT,
        "value": _NUMBER,
        "earlier_value": _NUMBER,
    },
    "calendar": {"cluster": _TEXT, "holiday": pa.bool_(), "holiday_name": _TEXT},
    "bandwidths": {
        **_FORECAST,
        "weekday": pa.int8(),
        "slot": pa.int16(),
        "variable": _TEXT,
        "bandwidth": _NUMBER,
        "tuned_on": pa.date32(),
    },
    "forecasts": {
        **_FORECAST,
        "timestamp": _INSTANT,
        "mean": _NUMBER,
        **_QUANTILES,
        "quality": _TEXT,
        "weather": _TEXT,
        "made_at": _INSTANT,
        "version": _TEXT,
        "settings": _TEXT,
    },
    "explanations": {
        **_FORECAST,
        "part": _TEXT,
        "variable": _TEXT,
        "timestamp": _INSTANT,
        "value": pa.float32(),
    },
    "similar_days": {
        **_FORECAST,
        "rank": pa.int8(),
        "day": pa.date32(),
        "mean": _NUMBER,
        "peak": _NUMBER,
    },
    "site_weights": {**_FORECAST, "variable": _TEXT, "site": _TEXT, "weight": _NUMBER},
    "notices": {
        "node": _TEXT,
        "kind": _TEXT,
        "since": pa.date32(),
        "until": pa.date32(),
        "message": _TEXT,
        "settings": _TEXT,
    },
    "aggregates": {**_METHOD, "timestamp": _INSTANT, "mean": _NUMBER, **_QUANTILES},
    "decisions": {
        **_FORECAST,
        "timestamp": _INSTANT,
        "bid": _NUMBER,
        "p_over_import": _NUMBER,
        "p_over_export": _NUMBER,
    },
    "daily_outlook": {
        **_FORECAST,
        "import_limit": _NUMBER,
        "export_limit": _NUMBER,
        "p_over_import": _NUMBER,
        "p_over_export": _NUMBER,
        "p_over_limit": _NUMBER,
        **{
            f"{quantity}_q{percent:02d}": _NUMBER
            for quantity in ("peak", "energy")
            for percent in OUTLOOK_PERCENTS
        },
    },
    "scores": {
        **_METHOD,
        **dict.fromkeys(("ql", "picp_90", "picp_80", "pinaw_90", "pinaw_80", "picp_98"), _NUMBER),
        "skill": _NUMBER,
        "steps": pa.int16(),
        "weather": _TEXT,
        "share_below": pa.list_(pa.float32()),
    },
}

_COLUMNS |= {
    "backtest_scores": _COLUMNS["scores"],
    "site_weather": {"site": _TEXT, **_COLUMNS["weather"], "measured": _NUMBER},
    "rolling_forecasts": {"issued_at": _INSTANT, **_COLUMNS["forecasts"]},
    "rolling_outlook": {"issued_at": _INSTANT, **_COLUMNS["daily_outlook"]},
    "rolling_scores": {
        **_FORECAST,
        **dict.fromkeys(("lead_hours", "ql", "picp_90"), _NUMBER),
        "steps": pa.int32(),
    },
}
# What makes up a day's issue. The last is written last, so it shows that the issue is whole.
ISSUED = ("forecasts", "aggregates", "decisions", "daily_outlook")
REPLACED = {f"replaced_{table}": table for table in ISSUED}
_COLUMNS |= {
    name: {"replaced_at": _INSTANT, "reason": _TEXT, **_COLUMNS[table]}
    for name, table in REPLACED.items()
}
# These are partitioned by the day of `issued_at` in UTC, so that an issue is one file.
BY_ISSUE = ("rolling_forecasts", "rolling_outlook")
# The day that names a row's partition, where that is not its `date`.
PARTITION_KEYS = {
    **dict.fromkeys(BY_ISSUE, "make_timestamp(epoch_us(issued_at))::DATE"),
    "backtest_scores": "date_trunc('month', date)::DATE",
}
# Their doubles repeat, too.
ROUNDED = ("forecasts", "decisions", "replaced_forecasts", "replaced_decisions")

SCHEMAS = {name: pa.schema({"date": pa.date32(), **columns}) for name, columns in _COLUMNS.items()}

# An older warehouse lacks these.
EXPLAINING = ("explanations", "similar_days", "site_weights")
ADDED_TABLES = (
    "notices",
    *BY_ISSUE,
    "rolling_scores",
    "site_weather",
    "backtest_scores",
    *EXPLAINING,
    *REPLACED,
)

VIEWS = {
    "provenance": "SELECT DISTINCT date, model, made_at, version, settings FROM forecasts",
    "calibration": """
        SELECT node, model, method, level, percent / 100 AS quantile,
               sum(share_below[percent] * steps) / sum(steps) AS share_below,
               sum(steps)::BIGINT AS steps
        FROM scores, range(1, 100) AS levels(percent)
        GROUP BY node, model, method, level, percent
    """,
}
