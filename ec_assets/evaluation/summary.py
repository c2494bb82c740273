"""Daily scores summed up over a range: the benchmark table, and the comparison of levels."""

import duckdb
import pandas as pd

_METRICS = ("ql", "picp_90", "picp_80", "pinaw_90", "pinaw_80")


def summarise(db: duckdb.DuckDBPyConnection, by: tuple[str, ...]) -> pd.DataFrame:
    """Means of the `scores` in `db`, weighted by steps, for each combination of the `by` columns.

    `vs_qr` and `vs_naive` are 1 − loss / the benchmark's loss, over the node-days that both have.
    """
    means = [f"sum({m} * steps) / sum(steps) FILTER ({m} IS NOT NULL) AS {m}" for m in _METRICS]
    skills = [
        f"1 - sum(ql * steps) FILTER ({b} IS NOT NULL) / nullif(sum({b} * steps), 0) AS vs_{b}"
        for b in ("qr", "naive")
    ]
    keys = ", ".join(by)
    return db.execute(f"""
        WITH benchmarks AS (
            SELECT date, node,
                   any_value(ql) FILTER (model = 'qr') AS qr,
                   any_value(ql) FILTER (model = 'naive') AS naive
            FROM scores WHERE method = 'direct' GROUP BY date, node
        )
        SELECT {keys}, {", ".join(means + skills)},
               count(DISTINCT date) AS days,
               bool_or(weather IN ('observed', 'preview')) AS observed_weather
        FROM scores JOIN benchmarks USING (date, node)
        GROUP BY {keys} ORDER BY {keys}
    """).df()
