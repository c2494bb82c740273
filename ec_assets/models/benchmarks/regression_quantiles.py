"""All 99 linear regression quantiles, each by a few Newton steps from its neighbours.

Twice the pinball loss of a residual r is |r| + (2·level − 1)·r, and √(r² + ε²) in place of |r|
makes it smooth. The residuals' signs are unknowns of their own, which keeps the steps sound
although ε is small (the primal-dual method of Chan, Golub and Mulet).
"""

import numpy as np

from ec_assets.models.algebra import solved
from ec_assets.models.base import LEVELS
from ec_assets.models.history import Array

SMOOTHING = 2e-3  # ε, as a share of the mean loss
TOLERANCE = 1e-6  # the share of the loss that a step must promise to save
MAX_STEPS = 200


def regression_quantiles(x: Array, y: Array) -> Array:
    """(99, 1 + k) coefficients for (n, k) inputs, the constant first."""
    coefficients = np.zeros((len(LEVELS), 1 + x.shape[1]))
    if np.ptp(y) == 0:
        coefficients[:, 0] = y[0]
        return coefficients
    to_basis = _whitening(x)
    design = np.vstack([np.ones(len(y)), ((x - x.mean(axis=0)) @ to_basis).T])
    fitted = _walk_levels(design, (y - y.mean()) / y.std()) * y.std()
    coefficients[:, 1:] = fitted[:, 1:] @ to_basis.T
    coefficients[:, 0] = fitted[:, 0] + y.mean() - coefficients[:, 1:] @ x.mean(axis=0)
    return coefficients


def _whitening(x: Array) -> Array:
    """The map from centred inputs to uncorrelated ones, without constant or repeated directions."""
    varies = np.ptp(x, axis=0) > 1e-9 * np.abs(x).max(axis=0)
    scale = varies / np.where(varies, x.std(axis=0), 1)
    standard = (x - x.mean(axis=0)) * scale
    variance, directions = np.linalg.eigh(standard.T @ standard / len(x))
    keep = variance > 1e-10
    return scale[:, None] * directions[:, keep] / np.sqrt(variance[keep])


def _walk_levels(design: Array, y: Array) -> Array:
    """Fit from the median outwards. `design` is (columns, n)."""
    fitted = np.empty((len(LEVELS), len(design)))
    median = len(LEVELS) // 2
    # With these, each step's Hessian is one product with a vector, which is several times faster.
    pairs = (design[:, None] * design).reshape(-1, len(y))
    fitted[median] = _fit_level(design, pairs, y, LEVELS[median], design @ y / len(y))
    for step in (1, -1):
        guess = fitted[median]
        for index in range(median + step, len(LEVELS) if step > 0 else -1, step):
            fitted[index] = _fit_level(design, pairs, y, LEVELS[index], guess)
            guess = 2 * fitted[index] - fitted[index - step]
    return fitted


def _fit_level(design: Array, pairs: Array, y: Array, level: float, guess: Array) -> Array:
    tilt, residual = 2 * level - 1, y - guess @ design
    smoothing = SMOOTHING * (np.abs(residual).sum() + tilt * residual.sum()) / len(y) + 1e-12

    def smoothed(residual: Array) -> tuple[Array, float]:
        size = np.sqrt(residual**2 + smoothing**2)
        return size, size.sum() + tilt * residual.sum()

    size, loss = smoothed(residual)
    expected_sign = residual / (size + smoothing)
    for _ in range(MAX_STEPS):
        sign = residual / size
        weight = (1 + 1e-9 - expected_sign * sign) / size
        descent = design @ (sign + tilt)
        step = solved((pairs @ weight).reshape(len(design), -1), descent)
        while step @ descent > 2 * TOLERANCE * loss:
            change = step @ design
            size, lower = smoothed(moved := residual - change)
            if lower < loss:
                break
            step /= 2
        else:  # no step worth taking is left
            break
        expected_sign = (sign - weight * change).clip(-1, 1)
        guess, residual, loss = guess + step, moved, lower
    return guess
