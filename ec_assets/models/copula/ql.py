"""Bandwidths by the quantile loss of an earlier day's forecast."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ec_assets.clock import DAY
from ec_assets.models.base import LEVELS, TooLittleData
from ec_assets.models.copula.density import batches, needs_scenarios, sample_weights, simulate
from ec_assets.models.copula.samples import LaggedHistory, Samples
from ec_assets.models.copula.search import START, minimise
from ec_assets.models.history import Array, History
from ec_assets.models.kernel import (
    GridKernel,
    cumulative,
    log_normaliser_slope,
    log_terms,
    rank_quantiles,
    trapezoid_weights,
    values_at,
)

WEEKS_BACK = 4  # how far to look for a usable day
ROUNDS = 2  # of sampling and searching, where lags fall after the cutoff
TUNING_SCENARIOS = 12  # more made tuning slower and its forecasts no better
SEARCH = {"ftol": 1e-4, "gtol": 1e-3, "maxfun": 30}


def tune_ql(lagged: LaggedHistory, scenarios: int, size: int) -> Array:
    """One vector for each weekday, (7, variables); NaN where there is no day to tune on."""
    history = lagged.history
    bandwidths = np.full((7, len(lagged.variables)), np.nan)
    for weekday in range(7):
        if (row := _trial_row(history, weekday)) is not None:
            earlier = replace(lagged, history=_as_known_before(history, row))
            with suppress(TooLittleData):
                bandwidths[weekday] = _tune_day(earlier, history.load[row], scenarios, size)
    return bandwidths


def _trial_row(history: History, weekday: int) -> int | None:
    """The latest such weekday that had ended by the cutoff, is mostly read, and is no holiday."""
    rows = np.flatnonzero(history.weekday[: history.row - 1] == weekday)[::-1][:WEEKS_BACK]
    usable = (np.isfinite(history.load[rows]).mean(axis=1) >= 0.5) & ~history.holiday[rows]
    return next((int(row) for row in rows[usable] if row >= 7), None)


def _as_known_before(history: History, row: int) -> History:
    """The history cut at the cutoff before an earlier row."""
    rows = slice(row + 2)
    earlier = replace(
        history,
        day=history.day - (history.row - row) * DAY,
        load=history.load[rows].copy(),
        weather={name: table[rows] for name, table in history.weather.items()},
        holiday=history.holiday[rows],
        day_off=history.day_off[rows],
    )
    earlier.load.ravel()[earlier.cutoff :] = np.nan
    return earlier


def _tune_day(lagged: LaggedHistory, outcome: Array, scenarios: int, size: int) -> Array:
    history = lagged.history
    samples = lagged.samples(history.day_off[history.row])

    def objective_at(h: Array) -> QlObjective:
        conditions = lagged.conditions(history.row)
        if needs_scenarios(lagged):
            by_slot = np.tile(h, (history.slots, 1))
            by_row = dict.fromkeys((history.row - 1, history.row), by_slot)
            rng = np.random.default_rng(history.day.toordinal())
            conditions = simulate(lagged, by_row, min(scenarios, TUNING_SCENARIOS), size, rng)
        return QlObjective(samples, conditions, outcome, size)

    best = np.full(len(lagged.variables), START)
    objective = objective_at(best)
    if not needs_scenarios(lagged):
        best = objective.minimise(best)
    else:
        # The loss jumps as sampled paths change, so each search holds them fixed. Paths drawn
        # with its result then show whether the forecast really improved.
        h, lowest = best, objective(np.log(best))[0]
        for _ in range(ROUNDS):
            h = objective.minimise(h)
            objective = objective_at(h)
            if (loss := objective(np.log(h))[0]) < lowest:
                best, lowest = h, loss
    return np.where(objective.informed, best, np.nan)


class QlObjective:
    """A day's quantile loss given its conditioning values, and the gradient in log h."""

    def __init__(self, samples: Samples, conditions: Array, outcome: Array, size: int) -> None:
        known = np.flatnonzero(np.isfinite(outcome))
        samples, outcome = Samples(samples.values[known]), outcome[known]
        points = samples.points(conditions[known])
        self.batches = [(samples[b], points[b], outcome[b]) for b in batches(len(known))]
        self.informed = np.append(True, ~np.isnan(points).all(axis=(0, 1)))
        self.terms, self.size = len(known) * len(LEVELS), size

    def minimise(self, start: Array) -> Array:
        # The logarithm frees the search's steps and tolerances from the load's unit.
        def log_loss(log_h: Array) -> tuple[float, Array]:
            loss, gradient = self(log_h)
            return (np.log(loss), gradient / loss) if loss > 0 else (-1000.0, 0 * gradient)

        return minimise(log_loss, start, SEARCH).bandwidths

    def __call__(self, log_h: Array) -> tuple[float, Array]:
        losses, gradients = zip(
            *(self._batch(*batch, np.exp(log_h)) for batch in self.batches), strict=True
        )
        return sum(losses) / self.terms, np.sum(gradients, axis=0) / self.terms

    def _batch(
        self, samples: Samples, points: Array, outcome: Array, h: Array
    ) -> tuple[float, Array]:
        bandwidths = np.tile(h, (len(samples), 1))
        kernel = GridKernel(samples.ranks[:, 0], bandwidths[:, 0], self.size)
        trapezoid = trapezoid_weights(self.size)
        mass = kernel.project(trapezoid)
        weights = sample_weights(samples, points, bandwidths)
        weights /= weights @ mass[:, :, None] * weights.shape[1]
        mixture = weights.sum(axis=1)
        loss, by_density = _pinball(kernel.mix(mixture), samples.ordered_target, outcome)

        # The same steps backwards. `by_x` is the derivative of the loss in x.
        by_mixture = kernel.project(by_density)
        by_scale = weights @ by_mixture[:, :, None] * weights.shape[1]
        by_mass = -(by_scale.mT @ weights)[:, 0]
        by_log_weights = weights * (by_mixture[:, None] - by_scale * mass[:, None])

        slope, intercept = log_terms(samples.ranks[:, 1:])
        gradient = np.empty(len(h))
        gradient[1:] = (
            np.nansum(points * (by_log_weights @ slope.mT) + by_log_weights @ intercept.mT, (0, 1))
            / -h[1:]
        )
        normaliser_slope = log_normaliser_slope(kernel.grid, h[0])
        gradient[0] = sum(
            np.vdot(by_point, normaliser_slope * kernel.mix(by_sample))
            - np.vdot(by_point, kernel.grid * kernel.mix(by_sample * kernel.slope))
            - np.vdot(by_point, kernel.mix(by_sample * kernel.intercept))
            for by_sample, by_point in (
                (mixture, by_density),
                (by_mass, np.broadcast_to(trapezoid, by_density.shape)),
            )
        )
        return loss, gradient


def _pinball(density: Array, ordered: Array, outcome: Array) -> tuple[float, Array]:
    """The summed loss of (slots, L) densities that integrate to one, and its derivative in them."""
    slots, size = density.shape
    ranks = rank_quantiles(density, LEVELS)
    quantiles = values_at(ranks, ordered)
    by_quantile = (quantiles > outcome[:, None]) - LEVELS
    loss = float(np.vdot(by_quantile, quantiles - outcome[:, None]))

    nudge = 1e-7  # the inverse rank transform is piecewise linear
    by_rank = by_quantile * (values_at(ranks + nudge, ordered) - quantiles) / nudge

    # A quantile moves with the distribution function at the two grid points around it.
    cell = np.minimum((ranks * (size - 1)).astype(np.intp), size - 2)
    within = ranks * (size - 1) - cell
    cell += size * np.arange(slots)[:, None]
    area = cumulative(density)
    pull = -by_rank / (size - 1) / np.maximum(area.take(cell + 1) - area.take(cell), 1e-12)
    by_area = np.bincount(cell.ravel(), (pull * (1 - within)).ravel(), density.size)
    by_area += np.bincount(cell.ravel() + 1, (pull * within).ravel(), density.size)

    # A trapezoid counts towards every later point, and takes half of each of its two sides.
    later = np.cumsum(by_area.reshape(slots, size)[:, :0:-1], axis=1)[:, ::-1] / (2 * (size - 1))
    by_density = np.zeros(density.shape)
    by_density[:, 1:] += later
    by_density[:, :-1] += later
    return loss, by_density
