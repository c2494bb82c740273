"""The `scores` table."""

from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa

from ec_assets.clock import Grid
from ec_assets.evaluation import metrics
from ec_assets.grid.tree import Tree
from ec_assets.models.history import Array
from ec_assets.pipeline.common.grid_weather import LABELS
from ec_assets.pipeline.common.runtime import Runtime
from ec_assets.pipeline.resampled_load import build_tree
from ec_assets.project import Project
from ec_assets.sources.files import inputs_version
from ec_assets.store.blocks import Blocks
from ec_assets.store.partitions import read_partition
from ec_assets.store.steps import read_steps

_INPUTS = ("load", "forecasts", "aggregates")


def update_scores(runtime: Runtime) -> list[date]:
    """Score every forecast day whose forecasts or outcomes changed. Returns those with scores."""
    project, store = runtime.project, runtime.project.store
    tree, stamps = build_tree(project), {table: store.stamps(table) for table in _INPUTS}
    versions = {
        str(day): [stamps[table].get(day) for table in _INPUTS] for day in stamps["forecasts"]
    }
    scored, stored = store.note("scores"), set(store.days("scores"))
    outdated = [
        day
        for day in stamps["forecasts"]
        if day not in stored or scored.get(str(day)) != versions[str(day)]
    ]
    files = {table: store.files(table, outdated) for table in _INPUTS}
    with_scores = []
    for done, day in enumerate(outdated):
        runtime.progress("Scoring", done, len(outdated))
        batches = _score_day(project, tree, day, {t: files[t].get(day, []) for t in _INPUTS})
        store.write("scores", day, batches)
        with_scores += [day] if batches else []
    if outdated:
        store.write_note("scores", versions)
    store.write_note("scored", {"inputs": inputs_version(project, as_read=True)})  # for the sensor
    return with_scores


def _score_day(project: Project, tree: Tree, day: date, files: dict[str, list[Path]]) -> list[dict]:
    grid = project.clock.grid(day)
    if not files["load"] or not _is_over(files["load"][0], grid):
        return []
    direct = Blocks.read(files["forecasts"], grid, ["node", "model", "weather"])
    summed = Blocks.read(files["aggregates"], grid, ["node", "model", "method", "level"])
    # A sum may draw on any node's forecast, so it gets the label that promises least.
    pairs = zip(direct.labels["model"], direct.labels["weather"], strict=True)
    weather = dict(sorted(pairs, key=lambda pair: LABELS.index(pair[1])))
    summed.labels["weather"] = [weather.get(model, "none") for model in summed.labels["model"]]
    levels = [f"L{tree.levels.get(node, 1)}" for node in direct.labels["node"]]
    direct.labels.update(method=["direct"] * len(levels), level=levels)

    nodes = sorted({*direct.labels["node"], *summed.labels["node"]})
    measured = dict(
        zip(nodes, read_steps(files["load"][0], grid, "node", nodes, ["value"])[0], strict=True)
    )
    batches = [_score(blocks, measured) for blocks in (direct, summed)]
    first = batches[0]
    rows = zip(first["node"], first["model"], first["ql"], strict=True)
    of_qr = {node: ql for node, model, ql in rows if model == "qr" and ql > 0}
    for batch in batches:
        batch["skill"] = 1 - batch["ql"] / np.array([of_qr.get(n, np.nan) for n in batch["node"]])
    return [batch for batch in batches if batch["node"]]


def _is_over(load: Path, grid: Grid) -> bool:
    """Whether the readings reach the day's end; half a day would not score like a whole one."""
    stamps = read_partition(load, ["timestamp"])["timestamp"].cast(pa.int64()).to_numpy()
    return bool((stamps == grid.start[-1] * 10**6).any())


def _score(blocks: Blocks, measured: dict[str, Array]) -> dict:
    outcome = np.array([measured[node] for node in blocks.labels["node"]]).reshape(
        blocks.mean.shape
    )
    steps = np.isfinite(outcome).sum(axis=1)
    kept = np.flatnonzero(steps)
    labels = {name: [values[at] for at in kept] for name, values in blocks.labels.items()}
    outcome, quantiles = outcome[kept], blocks.quantiles[kept]
    rounded = outcome.astype(np.float32)  # as the quantiles are, so that equal values tie
    return labels | {
        "ql": metrics.quantile_loss(quantiles, outcome),
        **{f"picp_{width}": metrics.picp(quantiles, rounded, width) for width in (80, 90, 98)},
        **{f"pinaw_{width}": metrics.pinaw(quantiles, outcome, width) for width in (80, 90)},
        "steps": steps[kept].astype(np.int16),
        "share_below": list(metrics.share_below(quantiles, rounded).astype(np.float32)),
    }
