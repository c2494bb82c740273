"""Bandwidths by least-squares cross-validation of the conditional density."""

import math
from functools import cache

import numpy as np
from numpy.typing import DTypeLike

from ec_assets.models.copula.samples import Samples
from ec_assets.models.copula.search import START, minimise
from ec_assets.models.history import Array
from ec_assets.models.kernel import exp_floored, log_normaliser, log_normaliser_slope, log_terms

TOLERANCES = {"ftol": 1e-6, "gtol": 1e-4}


def tune_ise(samples: Samples, points: Array | None = None) -> Array:
    """One vector for each slot, (slots, variables); NaN for a variable that the slot does not use.

    With the day's (slots, variables − 1) conditioning points, it minimises the printed form.
    """
    bandwidths = np.full(samples.used.shape, np.nan)
    previous = np.full(samples.used.shape[1], START)
    for slot, used in enumerate(samples.used):
        ranks = samples.ranks[slot][np.ix_(used, ~samples.absent[slot])]
        if np.ptp(ranks[0]) > 0:  # any bandwidth gives a constant load the same forecast
            objective = IseObjective(ranks, None if points is None else points[slot, used[1:]])
            # Some slots have two minima, so the previous slot's result is a second start.
            first = minimise(objective, np.full(len(ranks), START), TOLERANCES)
            previous[used] = minimise(objective, previous[used], TOLERANCES, first).bandwidths
        bandwidths[slot, used] = previous[used]
    return bandwidths


class IseObjective:
    """meanᵢ ∫ c₋ᵢ(u | xᵢ)² du − 2 meanᵢ c₋ᵢ(uᵢ | xᵢ), and its gradient in log h.

    `ranks` is (variables, m), the target first. Given a `point`, the first term is
    ∫ c(u | point)² du, as the paper prints it.
    """

    def __init__(
        self, ranks: Array, point: Array | None = None, dtype: DTypeLike = np.float32
    ) -> None:
        size = ranks.shape[1]
        self.dtype = dtype
        # Each row is a density: one for each sample left out, and one more for the point.
        at = ranks if point is None else np.column_stack([ranks, np.append(0.5, point)])
        self.left_out = (np.arange(at.shape[1]) < size) / size
        self.squared = self.left_out if point is None else 1.0 * (self.left_out == 0)

        # h·log K less its peak is near zero wherever K matters, so single precision suffices.
        slope, intercept = log_terms(ranks)
        at_slope, at_intercept = log_terms(at)
        peak = at * at_slope + at_intercept
        left = np.nan_to_num(np.stack([at, ~np.isnan(at), -peak], axis=-1))
        right = np.stack([slope, intercept, np.ones_like(slope)], axis=1)
        self.closeness = (left @ right).astype(dtype)  # (variables, rows, m)
        self.target, self.peak = at[0], peak[0]
        self.target_terms = right[0, :2].T

    def __call__(self, log_h: Array) -> tuple[float, Array]:
        h = np.exp(log_h)
        nodes, quadrature = _gauss_legendre(8 * math.ceil(0.5 / math.sqrt(h[0]) + 0.5))
        kernel, kernel_slope = self._target_kernel(nodes, h[0])
        weights = self._weights(h[1:])
        density = weights @ kernel
        mass = density @ quadrature
        square = self.squared * (density**2 @ quadrature) / mass**2

        # Each density at the rank that was left out of it.
        overlap = exp_floored(self.closeness[0] * float(1 / h[0]))
        overlap *= weights
        height = np.exp(log_normaliser(self.target, h[0]) + self.peak / h[0])
        height *= 2 * self.left_out / mass
        match = height * np.einsum("ij->i", overlap)

        # The same steps backwards. `by_x` is the derivative of the value in x.
        by_density = (2 * self.squared / mass**2)[:, None] * density
        by_density += ((match - 2 * square) / mass)[:, None]
        by_density = (by_density * quadrature).astype(self.dtype)
        overlap *= height.astype(self.dtype)[:, None]
        by_log_weights = by_density @ kernel.T
        by_log_weights *= weights
        by_log_weights -= overlap

        gradient = np.empty(len(h))
        gradient[1:] = self._flat[1:] @ by_log_weights.ravel() / -h[1:]
        gradient[0] = (
            np.vdot(weights @ kernel_slope, by_density)
            + np.vdot(overlap, self.closeness[0]) / h[0]
            - match @ (log_normaliser_slope(self.target, h[0]) - self.peak / h[0])
        )
        return float(square.sum() - match.sum()), gradient

    @property
    def _flat(self) -> Array:
        return self.closeness.reshape(len(self.closeness), -1)

    def _weights(self, h: Array) -> Array:
        logs = ((1 / h).astype(self.dtype) @ self._flat[1:]).reshape(self.closeness.shape[1:])
        np.fill_diagonal(logs, -np.inf)
        logs -= logs.max(axis=1, keepdims=True)
        return exp_floored(logs)

    def _target_kernel(self, nodes: Array, h: float) -> tuple[Array, Array]:
        """K at the nodes and its derivative in log h, both (m, nodes)."""
        exponent = self.target_terms @ (np.stack([nodes, np.ones_like(nodes)]) / h)
        kernel = exp_floored((exponent + log_normaliser(nodes, h)).astype(self.dtype))
        return kernel, kernel * (log_normaliser_slope(nodes, h) - exponent).astype(self.dtype)


@cache
def _gauss_legendre(size: int) -> tuple[Array, Array]:
    """Nodes and weights on [0, 1].

    The nodes crowd towards the ends just as the kernel narrows there, so 4/√h of them integrate
    its square to about seven digits.
    """
    nodes, weights = np.polynomial.legendre.leggauss(size)
    return (nodes + 1) / 2, weights / 2
