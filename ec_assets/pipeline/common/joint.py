"""Joint samples of a day, from its forecasts and the errors before it, made by the workers."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property, partial
from itertools import groupby, tee
from typing import NamedTuple, TypeVar

import numpy as np

from ec_assets.blas import single_threaded
from ec_assets.clock import Grid
from ec_assets.compute.workers import batches
from ec_assets.errors import InputError
from ec_assets.grid.joint.dependence import error_ranks, replayable_days
from ec_assets.grid.joint.pieces import (
    Core,
    Marginals,
    Paths,
    Sum,
    Totals,
    accumulate,
    add_up,
    share_out,
    split,
)
from ec_assets.grid.tree import Tree
from ec_assets.models.base import ERROR_DAYS
from ec_assets.models.history import Array
from ec_assets.pipeline.common import forecasts
from ec_assets.pipeline.common.grid_data import GridData
from ec_assets.pipeline.common.runtime import Runtime
from ec_assets.pipeline.common.tuning import TASK_DAYS, day_chunks, part_of, tune
from ec_assets.project import Project
from ec_assets.store.blocks import Blocks, StoredBlocks
from ec_assets.store.fits import Tuning
from ec_assets.store.spool import Spool

PATHS = 500
Result = TypeVar("Result")
Summary = Callable[[Paths, Iterable[Sum]], Result]  # it runs on a worker, once for each piece


class Piece(NamedTuple):
    """What a worker needs to draw from some nodes."""

    own: Marginals  # still without ranks
    errors: Array  # (nodes, days, slots)
    slots: np.ndarray  # of the day's steps
    seed: tuple[object, ...]
    days: np.ndarray | None

    def marginals(self, paths: int) -> Marginals:
        ranks = error_ranks(self.errors, self.own.nodes, paths, self.seed, self.days)
        regular = np.array_equal(self.slots, np.arange(ranks.shape[1]))
        return self.own._replace(ranks=ranks if regular else ranks[:, self.slots])


@dataclass(frozen=True)
class JointDay:
    """One model's forecasts of a day, to be read piece by piece."""

    runtime: Runtime
    grid_data: GridData
    tree: Tree
    model: str
    day: date
    grid: Grid
    tunings: Mapping[str, Tuning]
    read: Callable[[list[str]], Blocks]  # with the label "quality"

    @property
    def shuffling(self) -> tuple[object, ...]:
        return self.day, self.model, "independent"

    def marginals(self, nodes: list[str]) -> Marginals:
        blocks, bounds = self.read(nodes), np.array([self.grid_data.bounds(n) for n in nodes])
        # An inactive meter does not count in its parents' load, so neither does its profile.
        active = np.array(["inactive" not in quality for quality in blocks.labels["quality"]])
        blocks.mean[~active], blocks.quantiles[~active], bounds[~active] = 0, 0, (-np.inf, np.inf)
        return Marginals(nodes, blocks.mean, blocks.quantiles, bounds, np.empty(0, int))

    def piece(self, nodes: list[str], days: np.ndarray | None = None) -> Piece:
        oldest, newest = self._tuning_days
        errors = np.full((len(nodes), ERROR_DAYS, self.grid.shape[1]), np.nan, np.float32)
        for table, tuning in zip(errors, map(self.tunings.__getitem__, nodes), strict=True):
            end = ERROR_DAYS - (newest - tuning.day).days
            for own in self.runtime.fits.read(tuning.key, lambda name: name == "errors").values():
                table[max(end - len(own), 0) : end] = own[-end:]
        # Lined up by date, and without the last days, which only some fits have seen.
        errors = errors[:, : ERROR_DAYS - (newest - oldest).days]
        return Piece(self.marginals(nodes), errors, self.grid.slot, (self.model, newest), days)

    @cached_property
    def _tuning_days(self) -> tuple[date, date]:
        days = [tuning.day for tuning in self.tunings.values()]
        return min(days), max(days)


def joint_days(
    runtime: Runtime,
    grid_data: GridData,
    models: list[str],
    days: list[date],
    source: Callable[[str, date], Callable[[list[str]], Blocks]],
) -> Iterator[JointDay]:
    project, plans = runtime.project, tune(runtime, grid_data, models, days)
    for day in days:
        for model in models:
            tunings = {node: own[day] for node, own in plans[model].items()}
            where = model, day, project.clock.grid(day)
            yield JointDay(runtime, grid_data, grid_data.tree, *where, tunings, source(model, day))


def stored_joint_days(runtime: Runtime, models: list[str], days: list[date]) -> Iterator[JointDay]:
    for grid_data, chunk in day_chunks(runtime, days):
        source = partial(_stored, runtime.project, grid_data.tree)
        yield from joint_days(runtime, grid_data, models, chunk, source)


def _stored(project: Project, tree: Tree, model: str, day: date) -> Callable[[list[str]], Blocks]:
    path = project.store.path("forecasts", day, part_of(model))
    stored = StoredBlocks(path, project.clock.grid(day), ["quality"])
    for node in tree.nodes:
        if (node, model) not in stored.places:
            raise InputError(
                f'{project.folder} has no forecast of "{node}" by {model} for {day}. '
                f"Make it first: ec-assets run --from {day} --to {day}"
            )
    return partial(stored.read, model=model)


def reconciled(
    runtime: Runtime,
    days: Iterable[JointDay],
    summary: Callable[[JointDay], Summary[Result]],
    paths: int = PATHS,
) -> Iterator[tuple[JointDay, Result]]:
    """The summaries of each day's pieces, day by day. A small grid is one piece."""
    for nodes, alike in groupby(days, lambda day: len(day.tree.nodes)):
        if nodes > forecasts.PIECE_NODES:
            for day in alike:
                yield from ((day, one) for one in _in_pieces(runtime, day, summary(day), paths))
            continue
        ahead, behind = tee(alike)
        tasks = ((d.tree, d.piece(d.tree.nodes), d.shuffling, summary(d), paths) for d in ahead)
        for result in runtime.workers.map_batched(_whole, tasks, TASK_DAYS // nodes):
            yield next(behind), result


def _whole(
    tree: Tree, piece: Piece, shuffling: tuple[object, ...], summary: Summary[Result], paths: int
) -> Result:
    core = Core(tree, piece.marginals(paths), {}, shuffling)
    sums = list(core.sums())
    return summary(core.settle({}), sums)


def _in_pieces(
    runtime: Runtime, day: JointDay, summary: Summary[Result], paths: int
) -> Iterator[Result]:
    bounded = [node for node in day.tree.parents if np.isfinite(day.grid_data.bounds(node)).any()]
    tree, outside = split(day.tree, bounded)
    upper = day.piece([node for node in tree.nodes if node in day.tree.index])
    days, spool = replayable_days(upper.errors), Spool(runtime.project.store.folder)
    size = forecasts.PIECE_NODES * PATHS // paths
    pieces = [(nodes, [outside[node] for node in nodes]) for nodes in batches(list(outside), size)]

    totals: Totals = {}
    places: list[int] = []
    first = ((day.piece(nodes, days), above, day.shuffling, paths) for nodes, above in pieces)
    for marginals, more in runtime.workers.map(_add_up, first, large=True):
        runtime.progress("Summing", len(places), 2 * len(pieces))
        places.append(spool.put(marginals))
        accumulate(totals, more)
    core = single_threaded(lambda: Core(tree, upper.marginals(paths), totals, day.shuffling))

    totals = {}
    second = (
        (spool.get(place), above, {name: core.change(name) for name in set(above) if name}, summary)
        for place, (_, above) in zip(places, pieces, strict=True)
    )
    for done, (result, more) in enumerate(runtime.workers.map(_share_out, second, large=True)):
        runtime.progress("Summing", len(pieces) + done, 2 * len(pieces))
        accumulate(totals, more)
        yield result
    sums = list(core.sums())
    yield summary(core.settle(totals), sums)


def _add_up(
    piece: Piece, stand_ins: list[str | None], shuffling: tuple[object, ...], paths: int
) -> tuple[Marginals, Totals]:
    marginals = piece.marginals(paths)
    return marginals, add_up(marginals, stand_ins, shuffling)


def _share_out(
    marginals: Marginals,
    stand_ins: list[str | None],
    changes: Mapping[str, tuple[Array, Array]],
    summary: Summary[Result],
) -> tuple[Result, Totals]:
    paths, totals = share_out(marginals, stand_ins, changes)
    return summary(paths, ()), totals
