"""Joint samples in which every parent is the sum of its children, drawing on every level.

Each path x is projected by MinT (Wickramasuriya, Athanasopoulos and Hyndman, 2019):

    x̃ = x − W Cᵀ (C W Cᵀ)⁻¹ C x,    W = D ((1 − λ) R + λ I) D

C x is each parent minus its children, D the spread of each forecast at that step, and R the
correlation of past errors. The paths already have the errors' dependence, so the projected ones
have the spread of the reconciled forecast's errors.
"""

import numpy as np

from ec_assets.hierarchy.aggregation import sum_up
from ec_assets.hierarchy.dependence import Dependence
from ec_assets.hierarchy.tree import Tree
from ec_assets.models.history import Array

MIN_SHRINKAGE = 0.1  # also keeps duplicate meters from making W singular


def reconcile(
    tree: Tree, samples: Array, mean: Array, dependence: Dependence
) -> tuple[Array, Array]:
    """Coherent samples (nodes, steps, paths) and means (nodes, steps)."""
    if not tree.parents:
        return samples, mean
    constraints = _constraints(tree)
    correlation = _shrunk(dependence)
    leaves = len(tree.leaves)
    coherent, mean = np.empty_like(samples), mean.copy()
    for step in range(samples.shape[1]):
        paths = samples[:, step].astype(np.float64)
        spread = paths.std(axis=1)
        # A constant forecast hardly moves, yet a branch of constants stays solvable.
        spread = np.maximum(spread, 1e-6 * spread.max() or 1.0)
        scaled = constraints * spread
        scale = np.linalg.norm(scaled, axis=1, keepdims=True)
        weighted = (scaled / scale) @ correlation
        gain = np.linalg.solve(weighted @ (scaled / scale).T, weighted[:, :leaves]) / scale
        moved = paths[:leaves] - (gain * spread[:leaves]).T @ (constraints @ paths)
        # A meter whose forecast rules out export does not begin to export.
        never_exports = paths[:leaves].min(axis=1, keepdims=True) >= 0
        coherent[:leaves, step] = moved = np.maximum(moved, np.where(never_exports, 0, -np.inf))
        mean[:leaves, step] += moved.mean(axis=1) - paths[:leaves].mean(axis=1)
    return sum_up(tree, coherent), sum_up(tree, mean)


def _constraints(tree: Tree) -> Array:
    constraints = np.zeros((len(tree.parents), len(tree.nodes)))
    for row, parent in enumerate(tree.parents):
        constraints[row, tree.index[parent]] = 1
        constraints[row, [tree.index[child] for child in tree.children[parent]]] = -1
    return constraints


def _shrunk(dependence: Dependence) -> Array:
    """λ by Schäfer and Strimmer (2005), with a day as one observation: its steps move together."""
    correlation = dependence.correlation
    identity = np.eye(len(correlation))
    between = correlation[identity == 0]
    noise = ((1 - between**2) ** 2).sum() / max(dependence.days, 1)
    shrinkage = np.clip(noise / max((between**2).sum(), 1e-12), MIN_SHRINKAGE, 1)
    return (1 - shrinkage) * correlation + shrinkage * identity
