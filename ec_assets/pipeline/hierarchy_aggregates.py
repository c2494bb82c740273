"""The `aggregates`, `decisions` and `daily_outlook` tables."""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import date
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from ec_assets.clock import Grid
from ec_assets.config import Limits, Prices
from ec_assets.grid.joint import decisions
from ec_assets.grid.joint.pieces import Paths, Sum
from ec_assets.grid.joint.sampling import sample_quantiles
from ec_assets.models.base import LEVELS
from ec_assets.models.history import Array
from ec_assets.pipeline.common.grid_data import upper_nodes
from ec_assets.pipeline.common.issues import withdraw_issue
from ec_assets.pipeline.common.joint import JointDay, reconciled, stored_joint_days
from ec_assets.pipeline.common.runtime import Runtime
from ec_assets.pipeline.common.tuning import drop_replaced_fits
from ec_assets.store.blocks import Blocks, step_labels
from ec_assets.store.precision import Precision
from ec_assets.store.schemas import ISSUED, OUTLOOK_PERCENTS

TABLES = ISSUED[:0:-1]  # they land in reverse order
Columns = dict[str, Any]


class Aggregated(NamedTuple):
    outlook: Columns
    decisions: Columns
    blocks: Blocks  # the reconciled ones first


@dataclass(frozen=True)
class Aggregator:
    """From a piece's paths to its rows."""

    model: str
    grid: Grid
    step_hours: float
    prices: Prices
    levels: Mapping[str, int]  # of the upper nodes
    limits: Mapping[str, Limits]

    @classmethod
    def of(cls, day: JointDay) -> "Aggregator":
        config, lineage = day.runtime.project.config, day.grid_data.topology.lineage
        limits = {
            node: config.limits[name]
            for node in (day.tree.nodes if config.limits else ())
            for name in reversed(lineage(node))
            if name in config.limits
        }
        levels = {node: day.tree.levels[node] for node in upper_nodes(day.tree)}
        return cls(
            day.model, day.grid, config.clock.step_seconds / 3600, config.prices, levels, limits
        )

    def __call__(self, piece: Paths, sums: Iterable[Sum]) -> Aggregated:
        blocks, bids = self.quantiles(piece, sums)
        steps, outlook = self._risks(piece)
        return Aggregated(outlook, steps | {"bid": bids.ravel()}, blocks)

    def quantiles(self, piece: Paths, sums: Iterable[Sum]) -> tuple[Blocks, Array]:
        """The 99 of every row, and the (nodes, steps) bids."""
        rows = [
            Sum(node, "reconciled", self.levels.get(node, 1), *arrays)
            for node, *arrays in zip(*piece, strict=True)
        ]
        rows += sums
        levels = np.append(LEVELS, decisions.bid_level(self.prices.short, self.prices.long))
        values = np.stack([sample_quantiles(row.paths, levels) for row in rows])
        upper = [row.node in self.levels for row in rows]
        values = Precision.of(values, [row.bounds for row in rows], upper).quantiles(values)
        labels = {
            "node": [row.node for row in rows],
            "model": [self.model] * len(rows),
            "method": [row.method for row in rows],
            "level": [f"L{row.level}" for row in rows],
        }
        blocks = Blocks(
            labels, np.stack([row.mean for row in rows]), values[..., :99].astype(np.float32)
        )
        return blocks, values[: len(piece.nodes), :, 99]

    def _risks(self, piece: Paths) -> tuple[Columns, Columns]:
        limits = [self.limits.get(node, _NO_LIMITS) for node in piece.nodes]

        def passing(imports: bool, exports: bool) -> tuple[Array, list[float]]:
            by_node = [
                decisions.passing_probability(
                    paths, limit.import_ if imports else None, limit.export if exports else None
                )
                for paths, limit in zip(piece.paths, limits, strict=True)
            ]
            return np.concatenate([steps for steps, _ in by_node]), [day for _, day in by_node]

        steps = step_labels({"node": piece.nodes}, self.grid) | {"model": self.model}
        outlook: Columns = {
            "node": piece.nodes,
            "model": self.model,
            "import_limit": [limit.import_ for limit in limits],
            "export_limit": [limit.export for limit in limits],
            "p_over_limit": passing(imports=True, exports=True)[1],
        }
        steps["p_over_import"], outlook["p_over_import"] = passing(imports=True, exports=False)
        steps["p_over_export"], outlook["p_over_export"] = passing(imports=False, exports=True)
        levels = np.array(OUTLOOK_PERCENTS) / 100
        peak = decisions.daily_peak(piece.paths, levels).astype(float)
        energy = decisions.daily_energy(piece.paths, levels, self.step_hours)
        for at, percent in enumerate(OUTLOOK_PERCENTS):
            outlook |= {
                f"peak_q{percent:02d}": peak[:, at],
                f"energy_q{percent:02d}": energy[:, at],
            }
        return steps, outlook


_NO_LIMITS = Limits()


def write_aggregates(runtime: Runtime, days: list[date]) -> None:
    project = runtime.project
    joint = stored_joint_days(runtime, list(project.models), days)
    for day, results in groupby(reconciled(runtime, joint, Aggregator.of), lambda r: r[0].day):
        runtime.progress("Summing and reconciling", days.index(day), len(days))
        with ExitStack() as stack:
            writers = [stack.enter_context(project.store.writing(table, day)) for table in TABLES]
            for one, (outlook, steps, blocks) in results:
                for add, rows in zip(
                    writers, (outlook, steps, blocks.columns(one.grid)), strict=True
                ):
                    add(rows)
            withdraw_issue(runtime, day, TABLES)
    drop_replaced_fits(runtime)
