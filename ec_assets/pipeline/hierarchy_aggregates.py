"""The `aggregates`, `decisions` and `daily_outlook` tables."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np

from ec_assets.config import Config, Limits
from ec_assets.grid.joint import decisions
from ec_assets.grid.joint.aggregation import independent_samples, sums_from_level
from ec_assets.grid.joint.reconciliation import reconcile
from ec_assets.grid.joint.sampling import sample_quantiles
from ec_assets.models.forecasting import seeded
from ec_assets.models.history import Array
from ec_assets.pipeline.common.joint import DayForecast, JointInputs, joint_inputs
from ec_assets.pipeline.common.runtime import Runtime
from ec_assets.pipeline.common.tuning import day_chunks
from ec_assets.store.blocks import Blocks, step_labels
from ec_assets.store.schemas import OUTLOOK_PERCENTS

TABLES = ("aggregates", "decisions", "daily_outlook")
LARGE_TREE = 100  # nodes; a year of their errors is 14 MB a task
Columns = dict[str, Any]


def write_aggregates(runtime: Runtime, days: list[date]) -> None:
    project = runtime.project
    tasks = (
        (inputs, project.config)
        for grid_data, chunk in day_chunks(runtime, days)
        for model in project.models
        for inputs in joint_inputs(runtime, grid_data, model, chunk)
    )
    large = len(runtime.grid_data(days).tree.nodes) > LARGE_TREE
    by_day: dict[date, list[tuple[Columns, ...]]] = {}
    for results in runtime.workers.map(_aggregate, tasks, large):
        for day, tables in results.items():
            by_day.setdefault(day, []).append(tables)
            if len(by_day[day]) == len(project.models):
                runtime.progress("Summing and reconciling", days.index(day), len(days))
                for table, batches in zip(TABLES, zip(*by_day.pop(day), strict=True), strict=True):
                    project.store.write(table, day, batches)


def _aggregate(inputs: JointInputs, config: Config) -> dict[date, tuple[Columns, ...]]:
    ranks, results = inputs.ranks(), {}
    for forecast in inputs.forecasts:
        samples = forecast.samples(ranks)
        rows = list(_sums(inputs, forecast, samples))
        samples, mean = reconcile(inputs.tree, samples, forecast.mean, forecast.bounds)
        for at, (node, level) in enumerate(inputs.tree.levels.items()):
            rows.append((node, "reconciled", f"L{level}", mean[at], sample_quantiles(samples[at])))
        nodes, methods, levels, means, quantiles = map(list, zip(*rows, strict=True))
        labels = {"node": nodes, "method": methods, "level": levels}
        aggregates = Blocks(labels, np.stack(means), np.stack(quantiles)).columns(forecast.grid)
        tables = aggregates, *decide(inputs, forecast, samples, config)
        results[forecast.day] = tuple(table | {"model": inputs.model} for table in tables)
    return results


def _sums(
    inputs: JointInputs, forecast: DayForecast, joined: Array
) -> Iterator[tuple[str, str, str, Array, Array]]:
    tree = inputs.tree
    rngs = [seeded(node, forecast.day, inputs.model, "independent") for node in tree.nodes]
    for method, samples in ("independent", independent_samples(joined, rngs)), ("copula", joined):
        for level in range(1, tree.height):
            means = sums_from_level(tree, forecast.mean, level)
            for node, total in sums_from_level(tree, samples, level).items():
                bounds = forecast.bounds[tree.index[node]]
                quantiles = sample_quantiles(total.clip(*bounds).astype(np.float32))
                yield node, method, f"L{level}", means[node].clip(*bounds), quantiles


def decide(
    inputs: JointInputs, forecast: DayForecast, scenarios: Array, config: Config
) -> tuple[Columns, Columns]:
    nodes, levels = inputs.tree.nodes, np.array(OUTLOOK_PERCENTS) / 100
    limits = [
        next((config.limits[one] for one in lineage if one in config.limits), Limits())
        for lineage in inputs.lineages
    ]

    def passing(imports: bool, exports: bool) -> tuple[Array, list[float]]:
        by_node = [
            decisions.passing_probability(
                paths, limit.import_ if imports else None, limit.export if exports else None
            )
            for paths, limit in zip(scenarios, limits, strict=True)
        ]
        return np.concatenate([steps for steps, _ in by_node]), [day for _, day in by_node]

    bids = [
        decisions.best_bid(paths, config.prices.short, config.prices.long) for paths in scenarios
    ]
    steps = step_labels({"node": nodes}, forecast.grid) | {"bid": np.concatenate(bids, dtype=float)}
    outlook: Columns = {
        "node": nodes,
        "import_limit": [limit.import_ for limit in limits],
        "export_limit": [limit.export for limit in limits],
        "p_over_limit": passing(imports=True, exports=True)[1],
    }
    steps["p_over_import"], outlook["p_over_import"] = passing(imports=True, exports=False)
    steps["p_over_export"], outlook["p_over_export"] = passing(imports=False, exports=True)
    peak = decisions.daily_peak(scenarios, levels).astype(float)
    energy = decisions.daily_energy(scenarios, levels, config.clock.step_seconds / 3600)
    for at, percent in enumerate(OUTLOOK_PERCENTS):
        outlook |= {f"peak_q{percent:02d}": peak[:, at], f"energy_q{percent:02d}": energy[:, at]}
    return steps, outlook
