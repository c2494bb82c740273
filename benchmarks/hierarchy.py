"""Sums, scenarios and bids on real data, through the commands that users run.

    python -m benchmarks.hierarchy DATA [gefcom2012] [uk_lv10] [wpd]

DATA holds the project folders; they are copied, not changed.
"""

import sys
import tempfile
from datetime import date
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd

from benchmarks.projects import command, copy_project
from ec_assets.clock import days_between
from ec_assets.evaluation.metrics import quantile_loss, variogram_score
from ec_assets.grid.joint.aggregation import sum_up
from ec_assets.grid.joint.reconciliation import met, settled, variances
from ec_assets.grid.joint.sampling import sample_quantiles
from ec_assets.pipeline.common.joint import PATHS, stored_joint_days
from ec_assets.pipeline.common.runtime import Runtime
from ec_assets.project import Project
from ec_assets.store.steps import read_steps

RANGES = {
    "gefcom2012": ("2007-01-01", "2007-12-31"),
    "uk_lv10": ("2013-08-01", "2014-01-23"),
    "wpd": ("2019-01-01", "2019-12-31"),
}
SHORT, LONG = 3, 1


def sums(db: duckdb.DuckDBPyConnection) -> None:
    print(
        db.sql("""
        SELECT method, level, round(avg(ql), 3) AS ql, round(avg(picp_90), 3) AS picp_90
        FROM scores WHERE node = 'total' GROUP BY ALL ORDER BY ALL
    """)
    )
    print(
        db.sql("""
        SELECT coalesce(level, 'all') AS level, round(
            sum(ql) FILTER (method = 'reconciled') / sum(ql) FILTER (method = 'direct'), 4
        ) AS "reconciled / direct" FROM scores GROUP BY ROLLUP (scores.level) ORDER BY 1
    """)
    )


def scenarios(db: duckdb.DuckDBPyConnection, exported: Path) -> None:
    print(
        db.sql("""
        WITH outcomes AS (
            SELECT date, node, max(value) AS peak,
                   sum(value) * 24 / mode(count(*)) OVER () AS energy
            FROM load WHERE node = 'total' GROUP BY date, node HAVING count(value) = count(*)
        )
        SELECT round(avg((peak BETWEEN peak_q05 AND peak_q95)::INT), 3) AS "peak covered",
               round(avg((energy BETWEEN energy_q05 AND energy_q95)::INT), 3) AS "energy covered"
        FROM daily_outlook JOIN outcomes USING (date, node)
    """)
    )
    load = db.sql("SELECT timestamp, value FROM load WHERE node = 'total'").df()
    outcome = load.set_index("timestamp")["value"]
    rng, scores = np.random.default_rng(0), []
    for _, rows in pd.read_parquet(exported).groupby("date"):
        paths = rows.pivot(index="scenario", columns="timestamp", values="value")
        joint, measured = paths.to_numpy(), outcome.reindex(paths.columns).to_numpy()
        scores.append([variogram_score(x, measured) for x in (joint, rng.permuted(joint, axis=0))])
    joint_score, independent_score = np.mean(scores, axis=0)
    print(f"variogram score, scenarios / independent steps: {joint_score / independent_score:.3f}")


def against_shrunk_mint(folder: Path, first: str, last: str) -> None:
    """Our reconciliation, and every path projected by MinT with Schäfer-Strimmer shrinkage."""
    days, losses = days_between(date.fromisoformat(first), date.fromisoformat(last)), []
    with Runtime(project := Project.find(folder)) as runtime:
        for day in stored_joint_days(runtime, ["ec-auto"], days):
            tree, nodes = day.tree, day.tree.nodes
            summing, piece = sum_up(tree, np.eye(len(nodes), len(tree.leaves))), day.piece(nodes)
            errors = pd.DataFrame(piece.errors.reshape(len(nodes), -1).T)
            between = errors.corr().to_numpy() - np.eye(len(nodes))
            error_days = errors.count().max() / project.clock.slots
            noise = (((1 - between**2) ** 2).sum() - len(nodes)) / error_days
            shrinkage = min(noise / (between**2).sum(), 1)
            correlation = np.eye(len(nodes)) + (1 - shrinkage) * between
            samples = piece.marginals(PATHS).samples()
            spread = samples.std(axis=-1).T[..., None]
            weighted = np.linalg.solve(correlation, summing / spread) / spread
            to_leaves = np.linalg.solve(summing.T @ weighted, weighted.mT)
            mint = (summing @ to_leaves @ samples.swapaxes(0, 1)).swapaxes(0, 1)
            paths = met(tree, samples, variances(samples))
            ours, _ = settled(tree, paths, samples, piece.own.mean, piece.own.bounds)
            load = project.store.path("load", day.day)
            [outcome] = read_steps(load, day.grid, "node", nodes, ["value"])
            losses.append(
                quantile_loss(sample_quantiles(np.stack([ours, mint])), outcome).sum(axis=1)
            )
    ours_loss, mint_loss = np.nansum(losses, axis=0)
    print(f"loss over all nodes, reconciled / shrunk MinT: {ours_loss / mint_loss:.4f}")


def bids(db: duckdb.DuckDBPyConnection) -> None:
    rows = db.sql("""
        FROM decisions JOIN forecasts USING (node, model, timestamp)
        JOIN load USING (node, timestamp) SELECT value, bid, q50
    """).df()
    missing = rows[["bid", "q50"]].rsub(rows["value"], axis=0)
    cost = np.maximum(SHORT * missing, -LONG * missing).sum()
    print(f"imbalance cost, the bid / the median: {cost['bid'] / cost['q50']:.3f}")


def main(data: Path, names: list[str]) -> None:
    for name in names:
        first, last = RANGES[name]
        with tempfile.TemporaryDirectory() as scratch:
            prices = f"[prices]\nshort = {SHORT}\nlong = {LONG}\n"
            project = copy_project(data / name, Path(scratch), ["ec-auto"], prices)
            days = ["--project", project, "--from", first, "--to", last]
            command("run", *days)
            print(f"\n{name}, {first} to {last}")
            with duckdb.connect(project / "warehouse.duckdb", read_only=True) as db:
                if name == "wpd":
                    bids(db)
                    continue
                exported = project / "scenarios.parquet"
                command("export", *days, "--node", "total", "--scenarios", 500, "-o", exported)
                sums(db)
                scenarios(db, exported)
            against_shrunk_mint(project, first, last)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:] or list(RANGES))
