"""The `scores` table."""

from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ec_assets.evaluation import metrics
from ec_assets.grid.tree import Tree
from ec_assets.models.history import Array
from ec_assets.pipeline.common.grid_weather import LABELS
from ec_assets.pipeline.common.runtime import Runtime
from ec_assets.pipeline.resampled_load import build_tree
from ec_assets.project import Project
from ec_assets.sources.files import inputs_version
from ec_assets.store.blocks import Blocks, read_blocks
from ec_assets.store.encoding import as_table
from ec_assets.store.files import concurrently
from ec_assets.store.partitions import read_partition
from ec_assets.store.schemas import SCHEMAS
from ec_assets.store.steps import read_steps

_INPUTS = ("load", "forecasts", "aggregates")
_SKILL = ("node", "model", "method", "ql")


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
    with_scores, thinned = [], store.note("thinned")

    def score(day: date) -> list[date]:
        batches = _score_stored(project, tree, day, {t: files[t].get(day, []) for t in _INPUTS})
        with store.writing("scores", day) as add:
            for batch in batches:
                add(as_table("scores", day, batch).cast(SCHEMAS["scores"]))
            if day in stored and str(day) in thinned:
                add(_of_thinned_meters(project, day, files["forecasts"][day]))
        return [day] if batches else []

    for done, its_day in enumerate(concurrently(partial(score, day) for day in outdated)):
        runtime.progress("Scoring", done, len(outdated))
        with_scores += its_day
    if outdated:
        store.write_note("scores", versions)
    store.write_note("scored", {"inputs": inputs_version(project, as_read=True)})  # for the sensor
    return with_scores


def _of_thinned_meters(project: Project, day: date, forecasts: list[Path]) -> pa.Table:
    """The scores of nodes whose forecasts are no longer stored. They stand as they were."""
    earlier = read_partition(project.store.path("scores", day)).cast(SCHEMAS["scores"])
    nodes = {
        node
        for path in forecasts
        for node in read_partition(path, ["node"])["node"].unique().to_pylist()
    }
    return earlier.filter(~pc.field("node").isin(pa.array(nodes, pa.string())))


def _score_stored(
    project: Project, tree: Tree, day: date, files: dict[str, list[Path]]
) -> list[dict]:
    grid = project.clock.grid(day)
    if not (scorer := Scorer.of(project, tree, day, files["load"])):
        return []
    for blocks in read_blocks(files["forecasts"], grid, ["node", "model", "weather"]):
        scorer.add_direct(blocks)
    for blocks in read_blocks(files["aggregates"], grid, ["node", "model", "method", "level"]):
        scorer.add_summed(blocks)
    return scorer.rows()


class Scorer:
    """One day's scores, gathered piece by piece."""

    def __init__(self, tree: Tree, measured: dict[str, Array]) -> None:
        self._tree, self._measured = tree, measured
        self._batches: list[dict] = []
        self._weather: dict[str, str] = {}

    @classmethod
    def of(cls, project: Project, tree: Tree, day: date, load: list[Path]) -> "Scorer | None":
        """None until the readings reach the day's end; half a day would not score like a whole."""
        grid = project.clock.grid(day)
        if not load:
            return None
        stamps, values = read_steps(load[0], grid, "node", tree.nodes, ["timestamp", "value"])
        measured = dict(zip(tree.nodes, values, strict=True))
        return cls(tree, measured) if np.isfinite(stamps[:, -1]).any() else None

    def add_direct(self, blocks: Blocks) -> None:
        nodes, models, weather = (blocks.labels[name] for name in ("node", "model", "weather"))
        # A sum may draw on any node's forecast, so it gets the label that promises least.
        for model, label in set(zip(models, weather, strict=True)):
            self._weather[model] = max(label, self._weather.get(model, label), key=LABELS.index)
        levels = [f"L{self._tree.levels.get(node, 1)}" for node in nodes]
        self._add(blocks, method=["direct"] * len(nodes), level=levels)

    def add_summed(self, blocks: Blocks) -> None:
        """After all direct ones."""
        self._add(blocks, weather=[self._weather.get(m, "none") for m in blocks.labels["model"]])

    def _add(self, blocks: Blocks, **labels: list[str]) -> None:
        batch = _score(replace(blocks, labels=blocks.labels | labels), self._measured)
        self._batches += [batch] if batch["node"] else []

    def rows(self) -> list[dict]:
        of_qr = {
            node: ql
            for batch in self._batches
            for node, model, method, ql in zip(*map(batch.__getitem__, _SKILL), strict=True)
            if (model, method) == ("qr", "direct") and ql > 0
        }
        return [
            batch | {"skill": 1 - batch["ql"] / [of_qr.get(node, np.nan) for node in batch["node"]]}
            for batch in self._batches
        ]


def _score(blocks: Blocks, measured: dict[str, Array]) -> dict:
    unknown = np.full(blocks.mean.shape[1], np.nan)
    outcome = np.array([measured.get(node, unknown) for node in blocks.labels["node"]])
    steps = np.isfinite(outcome).sum(axis=1)
    kept = np.flatnonzero(steps)
    labels = {name: [values[at] for at in kept] for name, values in blocks.labels.items()}
    outcome, quantiles = outcome[kept], np.ascontiguousarray(blocks.quantiles[kept])
    rounded = outcome.astype(np.float32)  # as the quantiles are, so that equal values tie
    return labels | {
        "ql": metrics.quantile_loss(quantiles, outcome),
        **{f"picp_{width}": metrics.picp(quantiles, rounded, width) for width in (80, 90, 98)},
        **{f"pinaw_{width}": metrics.pinaw(quantiles, outcome, width) for width in (80, 90)},
        "steps": steps[kept].astype(np.int16),
        "share_below": list(metrics.share_below(quantiles, rounded).astype(np.float32)),
    }
