"""Keep joint paths within what each node can physically carry."""

import numpy as np

from ec_assets.grid.tree import Tree
from ec_assets.models.history import Array

PILED = 0.015  # the share of samples at one extreme that shows it to be a bound


def confine(tree: Tree, paths: Array, samples: Array, bounds: Array) -> None:
    """Move the meters' `paths` (nodes, steps, paths) so that they and their sums keep the bounds.

    `bounds` are the declared (nodes, 2). A meter also keeps those that its own `samples` show.
    """
    limits: dict[str, tuple[Array, Array]] = {}
    for at, leaf in enumerate(tree.leaves):
        low, high = _own_bounds(samples[at])
        limits[leaf] = np.maximum(low, bounds[at, 0]), np.minimum(high, bounds[at, 1])
        paths[at] = paths[at].clip(*limits[leaf])

    def load(node: str) -> Array:
        if node not in tree.children:
            return paths[tree.index[node]].astype(np.float64)
        return sum(map(load, tree.children[node]), np.zeros(paths.shape[1:]))

    def push(node: str, change: Array) -> None:
        """Share a change among the children, by their size and as far as each has room."""
        if node not in tree.children:
            paths[tree.index[node]] += change
            return
        loads = np.array([load(child) for child in tree.children[node]])
        low, high = np.array([limits[child] for child in tree.children[node]]).swapaxes(0, 1)
        room = np.where(change > 0, high - loads, loads - low).clip(0)
        taken = np.zeros(loads.shape)
        for wanted in np.minimum(room, np.abs(loads)), np.minimum(room, np.abs(change)):
            offer, left = np.maximum(wanted - taken, 0), np.abs(change) - taken.sum(axis=0)
            taken += offer * np.minimum(left / np.maximum(offer.sum(axis=0), 1e-300), 1)
        for child, share in zip(tree.children[node], taken, strict=True):
            push(child, np.sign(change) * share)

    for parent in tree.parents:
        low, high = sum(
            (np.array(limits[child]) for child in tree.children[parent]),
            np.zeros((2, paths.shape[1], 1)),
        )
        declared = bounds[tree.index[parent]]
        limits[parent] = np.maximum(low, declared[0]), np.minimum(high, declared[1])
        if np.isfinite(declared).any() and tree.children[parent]:
            total = load(parent)
            if (excess := total.clip(*declared) - total).any():
                push(parent, excess)


def _own_bounds(samples: Array) -> tuple[Array, Array]:
    """For each step, as (steps, 1): where the samples pile up, or zero if none is below it."""
    least, most = samples.min(axis=1, keepdims=True), samples.max(axis=1, keepdims=True)
    floor, ceiling = ((samples == end).mean(axis=1, keepdims=True) > PILED for end in (least, most))
    low = np.where(floor, least, np.where(least >= 0, 0, -np.inf))
    return low, np.where(ceiling, most, np.inf)
