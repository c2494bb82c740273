"""Joint samples in which every parent is the sum of its children, drawing on every level.

This is MinT (Wickramasuriya, Athanasopoulos and Hyndman, 2019) with its weights shrunk all the way
to the diagonal, where it takes two passes over the tree and no matrix can be singular:

    up      each parent x and its children's sum s meet at s + (x − s) · v / (v + σ²), where σ² is
            the parent's variance and v the sum of its children's
    down    each parent's change is shared among its children in proportion to their variances

The dependence between nodes is in the paths themselves. docs/hierarchy.md gives the reasons.
"""

import numpy as np

from ec_assets.grid.joint.aggregation import sum_up
from ec_assets.grid.joint.bounds import confine
from ec_assets.grid.tree import Tree
from ec_assets.models.history import Array

# A sum of forecasts averages out their estimation noise, which a parent's own forecast keeps.
PARENT_DISCOUNT = 1.5**2


def variances(samples: Array) -> Array:
    """(nodes, steps, 1)."""
    return np.array([node.var(axis=-1, keepdims=True, dtype=np.float64) for node in samples])


def met(tree: Tree, samples: Array, variance: Array) -> Array:
    """The samples after both passes."""
    paths, variance = samples.copy(), variance.copy()
    families = [(tree.index[p], [tree.index[c] for c in tree.children[p]]) for p in tree.parents]

    for parent, children in families:
        total, of_children = paths[children].sum(axis=0), variance[children].sum(axis=0)
        weight = _share(of_children, of_children + PARENT_DISCOUNT * variance[parent])
        paths[parent] = total + weight * _disagreement(paths[parent], total)
        variance[parent] = (1 - weight) * of_children
    for parent, children in reversed(families):
        change = paths[parent] - paths[children].sum(axis=0)
        of_all = variance[children].sum(axis=0)
        for child in children:
            paths[child] += share_of(change, variance[child], of_all)
    return paths


def share_of(change: Array, variance: Array, of_all: Array) -> Array:
    return _share(variance, of_all).astype(change.dtype) * change


def settled(
    tree: Tree, paths: Array, samples: Array, mean: Array, bounds: Array
) -> tuple[Array, Array]:
    """The meters' `paths` within their bounds and summed up, in place, and the means to match."""
    leaves, mean = len(tree.leaves), mean.copy()
    confine(tree, paths, samples, bounds)
    for leaf in range(leaves):
        mean[leaf] += (paths[leaf] - samples[leaf]).mean(axis=-1, dtype=np.float64)
        mean[leaf] = mean[leaf].clip(*bounds[leaf])
    sum_up(tree, paths)
    for parent in range(leaves, len(paths)):  # against rounding
        paths[parent].clip(*bounds[parent], out=paths[parent])
    return paths, sum_up(tree, mean)


def _disagreement(parent: Array, total: Array) -> Array:
    """The mean of parent − total, and its scatter as far as the parent is the sharper of the two.

    Forecasts from the same readings are no independent evidence, so averaging two that are equally
    sharp must not narrow the intervals.
    """
    gap = parent - total
    of_parent, of_total = (paths.var(axis=-1, keepdims=True) for paths in (parent, total))
    centre = gap.mean(axis=-1, keepdims=True)
    return centre + _share(np.maximum(of_total - of_parent, 0), of_total) * (gap - centre)


def _share(part: Array, whole: Array) -> Array:
    """Zero where the whole is: constant forecasts stay as they are."""
    return part / np.where(whole > 0, whole, 1)
