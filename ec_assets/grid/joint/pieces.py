"""One day's joint samples, for a grid of any size in bounded memory.

Both passes of the reconciliation treat a parent's meters alike: they need only the sum of their
samples and of their variances. So a large grid is worked in three stages:

    add_up      each piece of meters gives those sums for its parents
    Core        the upper nodes, with one stand-in for each parent's meters, are reconciled
    share_out   each piece takes its share of its stand-ins' changes

Arrays are (nodes, steps, paths) unless they say otherwise.
"""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ec_assets.grid.joint.aggregation import copula_samples, independent_samples, sums_from_level
from ec_assets.grid.joint.reconciliation import met, settled, share_of, variances
from ec_assets.grid.tree import Tree
from ec_assets.models.forecasting import seeded
from ec_assets.models.history import Array


class Marginals(NamedTuple):
    """Some nodes' own forecasts, and the order in which to draw from them."""

    nodes: list[str]
    mean: Array  # (nodes, steps)
    quantiles: Array  # (nodes, steps, 99)
    bounds: Array  # (nodes, 2): each one's lowest and highest possible load
    ranks: NDArray[np.integer]

    def samples(self) -> Array:
        samples = copula_samples(self.quantiles, self.ranks)
        for node in np.flatnonzero(np.isfinite(self.bounds).any(axis=1)):
            samples[node].clip(*self.bounds[node], out=samples[node])
        return samples


class Paths(NamedTuple):
    """Some nodes' reconciled forecasts."""

    nodes: list[str]
    paths: Array
    mean: Array
    bounds: Array


class Sum(NamedTuple):
    """A parent's forecast as the sum of those on a lower level."""

    node: str
    method: str
    level: int
    paths: Array  # (steps, paths)
    mean: Array
    bounds: Array


Totals = dict[str, list[Array]]  # by stand-in, the sums of some arrays over its meters


def split(tree: Tree, bounded: Collection[str]) -> tuple[Tree, dict[str, str | None]]:
    """The core's tree, and the meters outside it, each with its stand-in if it has a parent.

    The meters below a `bounded` parent stay in the core, as they must give way together.
    """
    kept = {tree.leaves[0], *(node for node in bounded if node in tree.children)}
    for parent in reversed(tree.parents):
        kept.update(tree.children[parent] if parent in kept else ())
    outside: dict[str, str | None] = {leaf: None for leaf in tree.leaves if leaf not in kept}
    children = {}
    for parent, own in tree.children.items():
        stand_in, meters = f"{parent}\0", [child for child in own if child in outside]
        outside |= dict.fromkeys(meters, stand_in)
        children[parent] = [child for child in own if child not in outside] + [stand_in] * bool(
            meters
        )
    stand_ins = dict.fromkeys(filter(None, outside.values()), 1)
    levels = stand_ins | {node: level for node, level in tree.levels.items() if node not in outside}
    return Tree(children, levels), outside


def add_up(piece: Marginals, stand_ins: list[str | None], seed: tuple[object, ...]) -> Totals:
    samples = piece.samples()
    shuffled = independent_samples(samples, [seeded(node, *seed) for node in piece.nodes])
    return _totals(stand_ins, samples, shuffled, variances(samples), piece.mean)


def share_out(
    piece: Marginals, stand_ins: list[str | None], changes: Mapping[str, tuple[Array, Array]]
) -> tuple[Paths, Totals]:
    samples = piece.samples()
    paths = samples.copy()
    for own, variance, stand_in in zip(paths, variances(samples), stand_ins, strict=True):
        if stand_in:
            own += share_of(changes[stand_in][0], variance, changes[stand_in][1])
    flat = Tree({}, dict.fromkeys(piece.nodes, 1))
    paths, mean = settled(flat, paths, samples, piece.mean, piece.bounds)
    return Paths(piece.nodes, paths, mean, piece.bounds), _totals(stand_ins, paths, mean)


def _totals(stand_ins: list[str | None], *arrays: Array) -> Totals:
    totals: Totals = {}
    for at, stand_in in enumerate(stand_ins):
        if stand_in:
            accumulate(totals, {stand_in: [array[at] for array in arrays]})
    return totals


def accumulate(totals: Totals, more: Totals) -> None:
    for stand_in, arrays in more.items():
        if stand_in not in totals:
            totals[stand_in] = [array.copy() for array in arrays]
            continue
        for total, array in zip(totals[stand_in], arrays, strict=True):
            total += array


class Core:
    """The stand-ins come first in its tree, and then the nodes of `own`."""

    def __init__(
        self, tree: Tree, own: Marginals, totals: Totals, seed: tuple[object, ...]
    ) -> None:
        self._tree, self._own = tree, own
        self._stand_ins = tree.nodes[: len(totals)]
        samples = own.samples()
        shuffled = independent_samples(samples, [seeded(node, *seed) for node in own.nodes])
        self._samples, self._shuffled, self._variance, self._mean = (
            np.concatenate([*(totals[name][at][None] for name in self._stand_ins), array])
            for at, array in enumerate((samples, shuffled, variances(samples), own.mean))
        )
        self._bounds = np.vstack([np.full((len(totals), 2), [-np.inf, np.inf]), own.bounds])
        self._paths = met(tree, self._samples, self._variance)

    def sums(self) -> Iterator[Sum]:
        tree = self._tree
        for method, samples in ("independent", self._shuffled), ("copula", self._samples):
            for level in range(1, tree.height):
                means = sums_from_level(tree, self._mean, level)
                for node, total in sums_from_level(tree, samples, level).items():
                    bounds = self._bounds[tree.index[node]]
                    paths = total.clip(*bounds).astype(np.float32)
                    yield Sum(node, method, level, paths, means[node].clip(*bounds), bounds)

    def change(self, stand_in: str) -> tuple[Array, Array]:
        """What its meters are to share, and the sum of their variances."""
        at = self._tree.index[stand_in]
        return self._paths[at] - self._samples[at], self._variance[at]

    def settle(self, totals: Totals) -> Paths:
        """Last of all, given what `share_out` made of the changes."""
        for at, stand_in in enumerate(self._stand_ins):
            self._paths[at], self._mean[at] = totals[stand_in]
            self._samples[at] = self._paths[at]
        paths, mean = settled(self._tree, self._paths, self._samples, self._mean, self._bounds)
        first = len(self._stand_ins)
        return Paths(self._own.nodes, paths[first:], mean[first:], self._own.bounds)
