"""All 99 linear regression quantiles, by statsmodels on a small share of the rows.

A row whose side of the fitted plane is known enters the loss linearly. So only the rows in a band
around the plane need to be solved for, and the others can be summed (Portnoy and Koenker, 1997).
The neighbouring levels tell where the band lies (Chernozhukov, Fernández-Val and Melly, 2022).
"""

import math
import warnings

import numpy as np

from ec_assets.models.base import LEVELS
from ec_assets.models.history import Array

BAND = 3.0  # rows on each side of the plane, in units of √rows
EXCESS = 1e-5  # the share of the loss that rows on an unexpected side may add
FAR = 1e3  # where the summed rows are put, in standard deviations of y
TOLERANCE = 1e-3  # on the coefficients, in units of the band's mean residual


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
    reach = np.linalg.norm(design, axis=0)  # how far a row's residual moves with the plane
    fitted[median] = _fit_level(design, y, LEVELS[median], design @ y / len(y), reach)
    for step in (1, -1):
        guess = fitted[median]
        for index in range(median + step, len(LEVELS) if step > 0 else -1, step):
            fitted[index] = _fit_level(design, y, LEVELS[index], guess, reach)
            guess = 2 * fitted[index] - fitted[index - step]
    return fitted


def _fit_level(design: Array, y: Array, level: float, guess: Array, reach: Array) -> Array:
    half_band = BAND * math.sqrt(len(y))
    residual = y - guess @ design
    while True:
        target = min(int(level * len(y)), len(y) - 1)
        centre = np.partition(residual, target)[target]
        residual -= centre
        guess = np.append(guess[0] + centre, guess[1:])

        size = min(int(2 * half_band), len(y))
        band = np.argpartition(np.abs(residual) / reach, size - 1)[:size]
        side = level - (residual < 0)
        side[band] = 0
        fitted = guess + _solve(design[:, band], residual[band], level, design @ side)

        moved = y - fitted @ design
        loss = _pinball(moved, level)
        if np.abs(moved[moved * side < 0]).sum() <= EXCESS * loss:
            return fitted
        if loss < _pinball(residual, level):
            guess, residual = fitted, moved
        half_band *= 2


def _pinball(residual: Array, level: float) -> float:
    return level * residual.sum() - np.minimum(residual, 0).sum()


def _solve(design: Array, y: Array, level: float, pull: Array) -> Array:
    """Minimise the pinball loss of the given rows, less `pull @ coefficients`."""
    from statsmodels.regression.quantile_regression import QuantReg

    # The pinball loss is |r|/2 plus a linear term, and the solver converges fastest at the median.
    pull = pull + (level - 0.5) * design.sum(axis=1)
    # Two far rows supply the linear terms. They cancel in the least squares that start the solver.
    far = FAR * max(np.abs(pull).max(), 1)
    rows = np.vstack([design.T, 3 * pull, pull])
    unit = max(np.abs(y).mean(), 1e-9)
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        model = QuantReg(np.append(y / unit, [far, -3 * far]), rows, hasconst=False)
        cheapest_errors = {"vcov": "iid", "bandwidth": "chamberlain"}  # they are not used
        return unit * model.fit(0.5, p_tol=TOLERANCE, max_iter=200, **cheapest_errors).params
