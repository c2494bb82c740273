"""Joint samples of all nodes, and their sums. Arrays are (nodes, steps, ...), in tree order."""

import numpy as np
from numpy.typing import NDArray

from ec_assets.grid.joint.sampling import stratified_samples
from ec_assets.grid.tree import Tree
from ec_assets.models.history import Array


def copula_samples(quantiles: Array, ranks: NDArray[np.integer]) -> NDArray[np.float32]:
    """Each node's own samples, in the order of `ranks` (nodes, steps, paths)."""
    _, steps, paths = ranks.shape
    samples = np.empty(ranks.shape, np.float32)
    rows = np.arange(steps)[:, None] * paths
    for node, order in enumerate(ranks):
        samples[node] = stratified_samples(quantiles[node], paths).ravel()[rows + order]
    return samples


def independent_samples(samples: Array, rngs: list[np.random.Generator]) -> Array:
    """The same samples, shuffled for each node on its own."""
    paths = samples.shape[-1]
    shuffled = np.empty_like(samples)
    for node, rng in enumerate(rngs):
        np.take(samples[node], rng.permutation(paths), axis=-1, out=shuffled[node])
    return shuffled


def sums_from_level(tree: Tree, values: Array, level: int) -> dict[str, Array]:
    """Every node above `level`, as the sum of its highest descendants at or below that level."""
    sums: dict[str, Array] = {}
    for parent in tree.parents:
        if tree.levels[parent] > level:
            sums[parent] = np.zeros(values.shape[1:])
            for child in tree.children[parent]:
                sums[parent] += sums[child] if child in sums else values[tree.index[child]]
    return sums


def sum_up(tree: Tree, values: Array) -> Array:
    """Overwrite every parent with the sum of its meters."""
    for parent, total in sums_from_level(tree, values, 1).items():
        values[tree.index[parent]] = total
    return values
