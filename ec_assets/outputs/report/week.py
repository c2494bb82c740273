"""The latest rolling issue, for the report."""

from datetime import datetime
from typing import Any

import duckdb
import numpy as np

from ec_assets.clock import Clock, days_between
from ec_assets.outputs.report import AT_RISK
from ec_assets.outputs.report.curves import PERCENTS, wall_times

MAX_NODES = 40  # those at risk, then the highest
_OUTLOOK = ("risk", "import_limit", "export_limit")


def week_data(
    db: duckdb.DuckDBPyConnection, as_of: datetime, clock: Clock, levels: dict[str, int]
) -> dict[str, Any]:
    """`db` has the issue's rows and its day's load. Each node's values cover whole days."""
    issue = [as_of.timestamp()]
    outlook = db.execute(
        """
        SELECT node, date, p_over_limit, import_limit, export_limit
        FROM rolling_outlook WHERE epoch(issued_at) = ? ORDER BY date
        """,
        issue,
    ).fetchall()
    at_risk = {node for node, _, risk, *_ in outlook if (risk or 0) >= AT_RISK}
    ranked = sorted(
        {row[0] for row in outlook}, key=lambda n: (n not in at_risk, -levels.get(n, 1), n)
    )
    days = days_between(clock.day_of(issue[0]), max(row[1] for row in outlook))
    start = clock.grid(days[0], days[-1]).start
    quantiles = ", ".join(f"q{percent:02d}" for percent in PERCENTS)
    forecasts = db.execute(
        f"""
        SELECT node, date, quality, epoch(timestamp)::BIGINT AS second, {quantiles}
        FROM rolling_forecasts WHERE epoch(issued_at) = ? AND list_contains(?, node)
        """,
        [*issue, ranked[:MAX_NODES]],
    ).df()
    load = db.execute(
        """
        SELECT node, epoch(timestamp)::BIGINT AS second, value FROM load
        WHERE flag IN ('ok', 'estimated', 'converted') AND list_contains(?, node)
        """,
        [ranked[:MAX_NODES]],
    ).df()

    def entry(node: str) -> dict[str, Any]:
        own = forecasts[forecasts["node"] == node].set_index("second")
        measured = load[load["node"] == node].set_index("second")["value"].reindex(start)
        quality = {
            day.date(): marks for day, marks in own.groupby("date")["quality"].first().items()
        }
        rows = {row[1]: row[2:] for row in outlook if row[0] == node}
        return {
            "name": node,
            "measured": _rounded(measured.to_numpy()),
            "q": {p: _rounded(own[f"q{p:02d}"].reindex(start).to_numpy()) for p in PERCENTS},
            "days": [
                {
                    "date": str(day),
                    "quality": quality.get(day),
                    **dict(zip(_OUTLOOK, row, strict=True)),
                }
                for day, row in rows.items()
            ],
        }

    return {
        "days": [
            {"date": str(day), "times": wall_times(clock.grid(day).start, clock.timezone)}
            for day in days
        ],
        "nodes": [entry(node) for node in ranked[:MAX_NODES]],
        "leftOut": len(ranked[MAX_NODES:]),
    }


def _rounded(values: np.ndarray) -> list[float | None]:
    return [float(f"{value:.4g}") if np.isfinite(value) else None for value in values]
