"""The beta kernel on ranks (Chen, 1999), as array functions.

Samples lie along the last axis, with NaN for an absent one. Leading axes are batch dimensions.
With z a sample's rank, u the point of evaluation and h the bandwidth, the kernel is the density of
Beta(u/h + 1, (1 − u)/h + 1) at z:

    log K = (u·logit z + log(1 − z)) / h − log B(u/h + 1, (1 − u)/h + 1)
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import digamma, gammaln

from ec_assets.models.history import Array

GRID_POINTS = 500


def mean_ranks(samples: Array) -> Array:
    """Ranks 1 … m over m + 1. Ties take their mean rank, and NaN stays NaN."""
    absent = np.isnan(samples)
    size = samples.shape[-1]
    # NumPy's vectorised sort gives up on NaN.
    rows = np.where(absent, np.inf, samples).reshape(-1, size)
    row_start = size * np.arange(len(rows))[:, None]
    order = (rows.argsort(axis=1) + row_start).ravel()
    ordered = rows.take(order)
    starts_run = np.ones(ordered.size + 1, bool)
    np.not_equal(ordered[1:], ordered[:-1], out=starts_run[1:-1])
    starts_run[::size] = True
    edges = np.flatnonzero(starts_run)
    twice = np.empty(rows.shape)
    twice.ravel()[order] = np.repeat(edges[:-1] + edges[1:] + 1.0, edges[1:] - edges[:-1])
    ranks = (twice - 2 * row_start).reshape(samples.shape)
    ranks /= 2 * (size + 1 - _count(absent))[..., None]
    ranks[absent] = np.nan
    return ranks


def _count(flags: NDArray[np.bool_]) -> NDArray[np.intp]:
    """`flags.sum(axis=-1)`, eight at a time."""
    return np.bitwise_count(np.packbits(flags, axis=-1)).sum(axis=-1, dtype=np.intp)


def rank_among(values: Array, samples: Array) -> Array:
    """The rank of each of (..., n) values among the (..., m) samples plus itself, over m + 2."""
    values, samples = values[..., None], samples[..., None, :]
    twice_below = _count(samples < values) + _count(samples <= values)
    ranks = (twice_below / 2 + 1) / (_count(~np.isnan(samples)) + 2)
    return np.where(np.isnan(values[..., 0]), np.nan, ranks)


def values_at(ranks: Array, ordered: Array) -> Array:
    """The inverse rank transform of (..., n) ranks, given (..., m) samples sorted with NaN last.

    It is linear between samples and never leaves their range.
    """
    count = _count(~np.isnan(ordered))[..., None]
    position = np.clip(ranks * (count + 1) - 1, 0, count - 1)
    below = position.astype(np.intp)
    position -= below
    below += ordered.shape[-1] * np.arange(count.size).reshape(count.shape)
    rise = np.fmax(np.diff(ordered, append=np.nan), 0)
    return ordered.take(below) + position * rise.take(below)


def log_terms(ranks: Array) -> tuple[Array, Array]:
    """logit z and log(1 − z): the slope and intercept in u of h·log K. NaN counts as z = ½."""
    ranks = np.where(np.isnan(ranks), 0.5, ranks)
    intercept = np.log(1 - ranks)
    return np.log(ranks) - intercept, intercept


def log_weights(points: Array, ranks: Array, bandwidths: Array) -> Array:
    """Σⱼ log K over d variables, up to a term that all samples share, as (..., n, m).

    `points` is (..., n, d), `ranks` (..., d, m) and `bandwidths` (..., d). A variable that is NaN
    at a point does not count there.
    """
    slope, intercept = log_terms(ranks)
    known = ~np.isnan(points)
    precision = known / bandwidths[..., None, :]
    factors = np.concatenate([np.where(known, points, 0) * precision, precision], axis=-1)
    return factors @ np.concatenate([slope, intercept], axis=-2)


def softmax(logs: Array) -> Array:
    """Weights that sum to one along the last axis. Overwrites `logs`."""
    logs -= logs.max(axis=-1, keepdims=True)
    weights = exp_floored(logs)
    weights /= weights.sum(axis=-1, keepdims=True)
    return weights


def exp_floored(logs: Array) -> Array:
    """exp in place, held far enough above underflow that products of two stay normal numbers.

    Arithmetic on subnormal numbers is many times slower.
    """
    logs.clip(-35 if logs.dtype == np.float32 else -300, np.inf, out=logs)
    return np.exp(logs, out=logs)


def log_normaliser(points: Array, bandwidth: Array | float) -> Array:
    """−log B(u/h + 1, (1 − u)/h + 1)."""
    a, b = points / bandwidth + 1, (1 - points) / bandwidth + 1
    return gammaln(1 / bandwidth + 2) - gammaln(a) - gammaln(b)


def kernel_factors(points: Array, h: float) -> Array:
    """(2, n, 3) factors of logit z, log(1 − z) and 1: in log K, then in its derivative in log h."""
    a, b = points / h, (1 - points) / h
    factors = np.empty((2, len(points), 3))
    factors[0, :, 0], factors[0, :, 1], factors[0, :, 2] = a, 1 / h, log_normaliser(points, h)
    factors[1] = -factors[0]
    factors[1, :, 2] = a * digamma(a + 1) + b * digamma(b + 1) - digamma(1 / h + 2) / h
    return factors


class GridKernel:
    """The kernels of (steps, m) ranks on L equidistant points, with one bandwidth a step.

    log K is linear in u but for its normaliser. Cut into √L blocks, the grid therefore needs K only
    at each block's centre, and a factor for each offset from a centre. That is exact, and takes
    2√L exponentials a sample in place of L.
    """

    def __init__(self, ranks: Array, bandwidths: Array, size: int = GRID_POINTS) -> None:
        self.grid = np.linspace(0, 1, size)
        h = bandwidths[:, None]
        self.slope, self.intercept = (term / h for term in log_terms(ranks))
        # Narrow kernels take shorter blocks, so that no offset's factor passes e¹⁰⁰.
        steepest = max(np.abs(self.slope).max(), (np.log1p(1 / h) / h).max())
        reach = 200 * (size - 1) / steepest
        width = max(1, min(math.isqrt(2 * size), int(reach)))
        centres = (np.arange(0, size, width) + width // 2) / (size - 1)
        at_centres = log_normaliser(np.minimum(centres, 1), h)

        factors = np.stack(np.broadcast_arrays(centres, 1.0, at_centres), axis=-1)
        terms = np.stack(np.broadcast_arrays(self.slope, self.intercept, 1.0), axis=1)
        # As one allocation the tables are reused by the next batch, not handed back to the system.
        tables = np.empty((width + 2 * len(centres), *ranks.shape))
        offset, centre, scratch = np.split(tables, [width, width + len(centres)])
        _fill_with_powers(offset, self.slope / (size - 1))
        self._offset, self._scratch = offset.swapaxes(0, 1), scratch.swapaxes(0, 1)
        np.matmul(factors, terms, out=centre.swapaxes(0, 1))
        self._centre = exp_floored(centre).swapaxes(0, 1)  # (steps, blocks, m)
        normaliser = _grid_normaliser(size, bandwidths)
        self._scale = np.exp(normaliser - np.repeat(at_centres, width, axis=1)[:, :size])

    def mix(self, weights: Array) -> Array:
        """Σᵢ wᵢ Kᵢ(u) for (steps, m) weights, as (steps, L)."""
        blocks = np.multiply(self._centre, weights[:, None, :], out=self._scratch) @ self._offset.mT
        return blocks.reshape(len(blocks), -1)[:, : len(self.grid)] * self._scale

    def project(self, values: Array) -> Array:
        """Σᵤ g(u) Kᵢ(u) for (steps, L) or (L,) values of g, as (steps, m)."""
        steps, blocks, _ = self._centre.shape
        padded = np.zeros((steps, blocks * self._offset.shape[1]))
        padded[:, : len(self.grid)] = values * self._scale
        return np.einsum(
            "sbm,sbm->sm", padded.reshape(steps, blocks, -1) @ self._offset, self._centre
        )


def _fill_with_powers(powers: Array, log_base: Array) -> None:
    """Successive powers along the first axis, the zeroth in the middle, found by doubling."""
    count = len(powers)
    powers[0] = np.exp(-(count // 2) * log_base)
    factor, done = np.exp(log_base * (count > 1)), 1
    while done < count:
        more = min(done, count - done)
        np.multiply(powers[:more], factor, out=powers[done : done + more])
        factor, done = factor * factor, done + more


def _grid_normaliser(size: int, bandwidths: Array) -> Array:
    """`log_normaliser` on the grid, where 1 − u is u reversed."""
    distinct, index = np.unique(bandwidths, return_inverse=True)
    gammas = gammaln(np.linspace(0, 1, size) / distinct[:, None] + 1)
    return (gammaln(1 / distinct[:, None] + 2) - gammas - gammas[:, ::-1])[index]


def trapezoid_weights(size: int) -> Array:
    """Weights that integrate over `size` equidistant points from 0 to 1."""
    weights = np.full(size, 1 / (size - 1))
    weights[[0, -1]] /= 2
    return weights


def cumulative(density: Array) -> Array:
    """The distribution functions of (n, L) densities, known up to scale, by the trapezoid rule."""
    area = np.zeros(density.shape)
    np.cumsum(density[:, 1:] + density[:, :-1], axis=1, out=area[:, 1:])
    return area / area[:, -1:]


def rank_quantiles(density: Array, levels: Array) -> Array:
    """Quantiles of (n, L) densities on equidistant points from 0 to 1, at (k,) or (n, k) levels."""
    count, size = density.shape
    # Stacked one above the other, all the distribution functions are inverted in one call.
    shift = 2.0 * np.arange(count)[:, None]
    grid = np.tile(np.linspace(0, 1, size), count)
    return np.interp(levels + shift, (cumulative(density) + shift).ravel(), grid)
