"""Joint samples in which every parent is the sum of its children, drawing on every level.

The meters' paths x move by MinT (Wickramasuriya, Athanasopoulos and Hyndman, 2019):

    x̃ = x − W Cᵀ (C W Cᵀ)⁻¹ g,    W = D ((1 − λ) R + λ I) D

C takes each parent minus its children, D is the spread of each forecast at that step, and R the
correlation of past errors. With g = C x, every path would be projected, which narrows intervals
more than it improves them: forecasts from the same readings are no independent evidence. So g is
the mean of C x, plus its scatter to the extent that a parent is sharper than its children's sum.
"""

import numpy as np

from ec_assets.hierarchy.aggregation import sum_up
from ec_assets.hierarchy.dependence import Dependence
from ec_assets.hierarchy.tree import Tree
from ec_assets.models.history import Array

# A parent's errors are nearly the sum of its children's, so R is close to singular, and trusting it
# more gives large weights of both signs. It also keeps duplicate meters harmless.
SHRINKAGE = 0.8
# A sum of forecasts averages out their estimation noise, which a parent's own forecast keeps.
PARENT_DISCOUNT = 1.5


def reconcile(
    tree: Tree, samples: Array, mean: Array, dependence: Dependence
) -> tuple[Array, Array]:
    """Coherent samples (nodes, steps, paths) and means (nodes, steps)."""
    if not tree.parents:
        return samples, mean
    constraints = _constraints(tree)
    correlation = (1 - SHRINKAGE) * dependence.correlation + SHRINKAGE * np.eye(len(tree.nodes))
    leaves = len(tree.leaves)
    coherent, mean = np.empty_like(samples), mean.copy()
    for step in range(samples.shape[1]):
        paths = samples[:, step].astype(np.float64)
        spread = paths.std(axis=1)
        # A constant forecast hardly moves, yet a branch of constants stays solvable.
        spread = np.maximum(spread, 1e-6 * spread.max() or 1.0)
        spread[leaves:] *= PARENT_DISCOUNT
        scaled = constraints * spread
        scale = np.linalg.norm(scaled, axis=1, keepdims=True)
        weighted = (scaled / scale) @ correlation
        gain = np.linalg.solve(weighted @ (scaled / scale).T, weighted[:, :leaves]) / scale
        moved = paths[:leaves] - (gain * spread[:leaves]).T @ _gaps(constraints, paths)
        # A meter whose forecast rules out export does not begin to export.
        never_exports = paths[:leaves].min(axis=1, keepdims=True) >= 0
        coherent[:leaves, step] = moved = np.maximum(moved, np.where(never_exports, 0, -np.inf))
        mean[:leaves, step] += moved.mean(axis=1) - paths[:leaves].mean(axis=1)
    return sum_up(tree, coherent), sum_up(tree, mean)


def _gaps(constraints: Array, paths: Array) -> Array:
    gaps, parents = constraints @ paths, paths[-len(constraints) :]
    of_parent, of_sum = parents.var(axis=1), (parents - gaps).var(axis=1)
    sharper = np.maximum(of_sum - of_parent, 0) / np.where(of_sum > 0, of_sum, 1)
    mean = gaps.mean(axis=1, keepdims=True)
    return mean + sharper[:, None] * (gaps - mean)


def _constraints(tree: Tree) -> Array:
    constraints = np.zeros((len(tree.parents), len(tree.nodes)))
    for row, parent in enumerate(tree.parents):
        constraints[row, tree.index[parent]] = 1
        constraints[row, [tree.index[child] for child in tree.children[parent]]] = -1
    return constraints
