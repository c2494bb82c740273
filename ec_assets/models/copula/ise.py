"""Bandwidths by least-squares cross-validation of the conditional density."""

import math
from functools import cache

import numpy as np
from numpy.typing import DTypeLike

from ec_assets.models.copula.samples import Samples
from ec_assets.models.copula.search import BOUNDS, START, Estimate, Objective, minimise
from ec_assets.models.copula.weights import day_terms, gradient, point_terms, precisions
from ec_assets.models.history import Array
from ec_assets.models.kernel import exp_floored, kernel_factors, log_terms

TOLERANCE = 3e-5
TIED_PAIRS = 0.01  # above this share of equal loads, the narrowest kernel may fit them best


def tune_ise(samples: Samples, points: Array | None = None) -> Array:
    """One vector for each slot, (slots, variables); NaN for a variable that the slot does not use.

    With the day's (slots, variables − 1) conditioning points, it minimises the printed form.
    """
    bandwidths = np.full(samples.used.shape, np.nan)
    # Neighbouring slots are alike, so a search goes on from the last one with the same variables.
    found: dict[bytes, Estimate] = {}
    for slot, used in enumerate(samples.used):
        ranks = samples.ranks[slot][np.ix_(used, ~samples.absent[slot])]
        estimate = found.get(used.tobytes()) or Estimate.at(np.full(len(ranks), START))
        if np.ptp(ranks[0]) > 0:  # any bandwidth gives a constant load the same forecast
            objective = IseObjective(ranks, None if points is None else points[slot, used[1:]])
            found[used.tobytes()] = estimate = _lowest_minimum(objective, estimate, ranks[0])
        bandwidths[slot, used] = estimate.bandwidths
    return bandwidths


def _lowest_minimum(objective: Objective, start: Estimate, target: Array) -> Estimate:
    """Some slots have several minima, so other starts follow. `target` is the (m,) ranks."""
    best = minimise(objective, start, TOLERANCE)
    narrow_conditions = np.full(len(start.bandwidths), START)
    narrow_conditions[0] = max(best.bandwidths[0], START)
    best = minimise(objective, Estimate.at(narrow_conditions), TOLERANCE, best)
    counts = np.unique(target, return_counts=True)[1]
    if counts @ (counts - 1) > TIED_PAIRS * len(target) ** 2:
        narrow_target = np.append(BOUNDS[0], best.bandwidths[1:])
        best = minimise(objective, Estimate.at(narrow_target), TOLERANCE, best)
    return best


class IseObjective:
    """meanᵢ ∫ c₋ᵢ(u | xᵢ)² du − 2 meanᵢ c₋ᵢ(uᵢ | xᵢ), and its gradient in log h.

    `ranks` is (variables, m), the target first. Given a `point`, the first term is
    ∫ c(u | point)² du, as the paper prints it.
    """

    def __init__(
        self, ranks: Array, point: Array | None = None, dtype: DTypeLike = np.float32
    ) -> None:
        size = ranks.shape[1]
        # There is a density for each sample left out, and one more for the point.
        at = ranks if point is None else np.column_stack([ranks, np.append(0.5, point)])
        self.left_out = ((np.arange(at.shape[1]) < size) / size).astype(dtype)
        self.squared = self.left_out if point is None else (self.left_out == 0).astype(dtype)
        self.points = point_terms(at[1:].T).T.astype(dtype)
        self.terms = day_terms(ranks[1:], np.zeros(size, bool)).astype(dtype)
        self.target_terms = np.stack([*log_terms(ranks[0]), np.ones(size)])
        self.interpolation = cache(lambda count: _interpolation(at[0], count).astype(dtype))

    def __call__(self, log_h: Array) -> tuple[float, Array]:
        h, dtype = np.exp(log_h), self.terms.dtype
        count = 8 * max(math.ceil(0.5 / math.sqrt(h[0]) + 0.5), 2)
        nodes, quadrature = _gauss_legendre(count)
        quadrature, at_own_rank = quadrature.astype(dtype), self.interpolation(count)
        kernels = (kernel_factors(nodes, h[0]) @ self.target_terms).astype(dtype)
        kernels[1] *= exp_floored(kernels[0])  # K and its derivative in log h, (2, nodes, m)

        points = self.points * precisions(h).astype(dtype)[:, None]
        logs = self.terms.T @ points  # (m, densities)
        logs.ravel()[:: logs.shape[1] + 1] = -np.inf  # the diagonal
        logs -= logs.max(axis=0)
        weights = exp_floored(logs)
        density, density_slope = (kernels.reshape(2 * count, -1) @ weights).reshape(2, count, -1)
        mass = quadrature @ density
        density /= mass
        square = self.squared * (quadrature @ density**2)
        match = self.left_out * (at_own_rank * density).sum(axis=0)

        # The same steps backwards. `by_x` is the derivative of the value in x.
        by_density = (self.squared * density + (match - square)) * quadrature[:, None]
        by_density -= self.left_out * at_own_rank
        by_density *= 2 / mass
        by_target = np.vdot(density_slope, by_density)
        weights *= kernels[0].T @ by_density
        by_terms = np.vecdot(self.terms @ weights, points)
        value = (square - 2 * match).sum(dtype=float)
        return float(value), gradient(by_target, by_terms)


def _interpolation(at: Array, size: int) -> Array:
    """(size, n) barycentric weights that carry values at the nodes to (n,) points."""
    nodes, quadrature = _gauss_legendre(size)
    signed = np.sqrt(nodes * (1 - nodes) * quadrature) * (-1) ** np.arange(size)
    weights = signed[:, None] / (at - nodes[:, None])
    return weights / weights.sum(axis=0)


@cache
def _gauss_legendre(size: int) -> tuple[Array, Array]:
    """Nodes and weights on [0, 1].

    The nodes crowd towards the ends just as the kernel narrows there, so 4/√h of them integrate
    its square to about seven digits. They also give a density at any rank, by interpolation.
    """
    nodes, weights = np.polynomial.legendre.leggauss(size)
    return (nodes + 1) / 2, weights / 2
