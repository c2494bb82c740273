"""The paper's equations written out literally, sharing no code with the package.

A data matrix `x` has a row for each past day and a column for each variable, the target first.
"""

import numpy as np
from scipy.integrate import cumulative_trapezoid, trapezoid
from scipy.optimize import minimize
from scipy.stats import beta, rankdata

LEVELS = np.arange(1, 100) / 100


def ranks(x):
    return rankdata(x, axis=0) / (len(x) + 1)


def point(x, conditions):
    """Each conditioning value, ranked among its history plus itself."""
    return ranks(np.vstack([x[:, 1:], conditions]))[-1]


def kernel(z, u, h):
    return beta.pdf(z, u / h + 1, (1 - u) / h + 1)


def density(x, conditions, h, size=500):
    """c(u₁ | u₂ … u_D) ∝ Σᵢ Πⱼ K(r(xⱼⁱ), uⱼ/hⱼ + 1, (1 − uⱼ)/hⱼ + 1), point by point."""
    z, fixed, grid = ranks(x), point(x, conditions), np.linspace(0, 1, size)
    values = np.array([kernel(z, np.append(u, fixed), h).prod(axis=1).sum() for u in grid])
    return values / trapezoid(values, grid)


def quantiles(x, density, levels=LEVELS):
    """The inverse rank transform of the density's quantiles."""
    grid = np.linspace(0, 1, len(density))
    u = np.interp(levels, cumulative_trapezoid(density, grid, initial=0), grid)
    return np.interp(u, np.arange(1, len(x) + 1) / (len(x) + 1), np.sort(x[:, 0]))


def quantile_loss(forecast, outcome):
    error = outcome[:, None] - forecast
    return np.where(error >= 0, LEVELS * error, (LEVELS - 1) * error).mean()


def ise(h, x, conditions=None, size=500):
    """meanᵢ ∫ c₋ᵢ² − 2 meanᵢ c₋ᵢ(uᵢ | xᵢ); given the day's conditions, the form as printed."""
    z, grid = ranks(x), np.linspace(0, 1, size)
    pairs = kernel(z[None], z[:, None], h)  # (left out, sample, variable)
    weights = pairs[:, :, 1:].prod(axis=2) * (1 - np.eye(len(z)))
    on_grid = kernel(z[:, :1], grid, h[0])
    densities = weights @ on_grid
    mass = trapezoid(densities, grid)
    at_own_rank = (weights * pairs[:, :, 0]).sum(axis=1) / mass
    if conditions is not None:
        densities = kernel(z[:, 1:], point(x, conditions), h[1:]).prod(axis=1)[None] @ on_grid
        mass = trapezoid(densities, grid)
    return trapezoid((densities / mass[:, None]) ** 2, grid).mean() - 2 * at_own_rank.mean()


def tune_ise(x, size=500):
    """L-BFGS-B on finite differences, from 0.01."""
    start, bounds = np.full(x.shape[1], 0.01), [(0.001, 1)] * x.shape[1]
    return minimize(ise, start, args=(x, None, size), method="L-BFGS-B", bounds=bounds).x


def data_matrix(history, slot, lags, row=None):
    """A slot's past days of one cluster, and the day's own conditions.

    `lags` are in steps, and the temperature comes last.
    """
    row = history.row if row is None else row
    load, temperature = history.load.ravel(), history.weather["temperature"].ravel()

    def variables(day):
        step = day * history.slots + slot
        lagged = [load[step - lag] if step >= lag else np.nan for lag in lags]
        return np.array([load[step], *lagged, temperature[step]])

    days = [day for day in range(history.row) if history.day_off[day] == history.day_off[row]]
    x = np.array([variables(day) for day in days])
    return x[np.isfinite(x).all(axis=1)], variables(row)[1:]


def scenario(history, lags, h, size, uniforms):
    """One pass of Algorithm 1, with a uniform number a step: the delivery day's densities."""
    path = history.load.ravel().copy()
    densities = []
    for step in range(history.cutoff, (history.row + 1) * history.slots):
        row, slot = divmod(step, history.slots)
        x, conditions = data_matrix(history, slot, lags, row)
        conditions[: len(lags)] = [path[step - lag] for lag in lags]
        densities.append(density(x, conditions, h, size))
        path[step] = quantiles(x, densities[-1], uniforms[step - history.cutoff])
    return np.array(densities[-history.slots :])
