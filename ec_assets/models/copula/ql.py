"""Bandwidths by the quantile loss of an earlier day's forecast."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ec_assets.models.base import TooLittleData
from ec_assets.models.copula.lattice import PLACES, cell_kernel, centres, place_of
from ec_assets.models.copula.samples import LaggedHistory, Samples
from ec_assets.models.copula.scenarios import Simulator, needs_scenarios
from ec_assets.models.copula.search import START, Estimate, minimise
from ec_assets.models.copula.weights import gradient, point_terms, precisions, relative_weights
from ec_assets.models.history import Array, History
from ec_assets.models.kernel import values_at

WEEKS_BACK = 4  # how far to look for a usable day
ROUNDS = 2  # of sampling and searching, where lags fall after the cutoff
TUNING_SCENARIOS = 12  # more made tuning slower and its forecasts no better
CELLS = 64  # enough for the narrowest kernel within the bounds
TOLERANCE = 1e-4  # as a share of the loss
SAMPLED_TOLERANCE = 1e-3  # still far below the noise of the scenarios


def tune_ql(lagged: LaggedHistory, scenarios: int) -> Array:
    """One vector for each weekday, (7, variables); NaN where there is no day to tune on."""
    history = lagged.history
    bandwidths = np.full((7, len(lagged.variables)), np.nan)
    for weekday in range(7):
        if (row := _trial_row(history, weekday)) is not None:
            earlier = replace(lagged, history=history.as_known_before(row))
            with suppress(TooLittleData):
                bandwidths[weekday] = _tune_day(earlier, history.load[row], scenarios)
    return bandwidths


def _trial_row(history: History, weekday: int) -> int | None:
    """The latest such weekday that had ended by the cutoff, is mostly read, and is no holiday."""
    rows = np.flatnonzero(history.weekday[: history.row - 1] == weekday)[::-1][:WEEKS_BACK]
    usable = (np.isfinite(history.load[rows]).mean(axis=1) >= 0.5) & ~history.holiday[rows]
    return next((int(row) for row in rows[usable] if row >= 7), None)


def _tune_day(lagged: LaggedHistory, outcome: Array, scenarios: int) -> Array:
    if needs_scenarios(lagged):
        return _tune_on_scenarios(lagged, outcome, min(scenarios, TUNING_SCENARIOS))
    history = lagged.history
    samples = lagged.samples(history.day_off[history.row])
    objective = QlObjective(samples, lagged.points(history.row), outcome)
    found = minimise(objective, Estimate.at(np.full(len(lagged.variables), START)), TOLERANCE)
    return np.where(objective.informed, found.bandwidths, np.nan)


def _tune_on_scenarios(lagged: LaggedHistory, outcome: Array, scenarios: int) -> Array:
    """The loss jumps as sampled paths change, so each search holds them fixed.

    Paths drawn with its result then show whether the forecast really improved.
    """
    history, simulator = lagged.history, Simulator(lagged)

    def objective_at(h: Array) -> QlObjective:
        rng = np.random.default_rng(history.day.toordinal())
        points = simulator.run(np.tile(h, (2 * history.slots, 1)), scenarios, rng)
        return QlObjective(lagged.samples(history.day_off[history.row]), points, outcome)

    found = Estimate.at(np.full(len(lagged.variables), START))
    objective = objective_at(best := found.bandwidths)
    lowest = objective(np.log(best))[0]
    for _ in range(ROUNDS):
        found = minimise(objective, found, SAMPLED_TOLERANCE)
        objective = objective_at(found.bandwidths)
        if (loss := objective(np.log(found.bandwidths))[0]) < lowest:
            best, lowest = found.bandwidths, loss
    return np.where(objective.informed, best, np.nan)


class QlObjective:
    """The logarithm of a day's quantile loss, and its gradient in log h.

    Over all levels the loss is ½ ∫ (F(y) − 1{y ≥ outcome})² dy, which is smooth and needs no
    quantiles. The logarithm frees the search from the load's unit. `points` is
    (slots, scenarios, variables − 1), and `outcome` is (slots,) with NaN where it was not read.
    """

    def __init__(self, samples: Samples, points: Array, outcome: Array) -> None:
        read = np.flatnonzero(np.isfinite(outcome))
        self.informed = np.append(True, ~np.isnan(points[read]).all(axis=(0, 1)))
        self.points = point_terms(points[read]).astype(np.float32)
        self.terms = samples.terms[read].astype(np.float32)
        self.place = place_of(samples.ranks[read, 0])
        self.slot_place = (self.place + PLACES * np.arange(len(read))[:, None]).ravel()

        # F is known at the edges between cells, and holds for the load between their centres.
        load, outcome = values_at(centres(CELLS), samples.ordered[read, 0]), outcome[read, None]
        above = np.diff(np.maximum(load, outcome))
        self.width = np.diff(load)
        self.ideal = above / np.where(self.width > 0, self.width, 1)
        beyond = np.abs(outcome - outcome.clip(load[:, :1], load[:, -1:]))
        # What even the ideal F loses: within the outcome's own cell, and beyond the samples.
        self.least = float(np.vdot(above, 1 - self.ideal) + beyond.sum())

    def __call__(self, log_h: Array) -> tuple[float, Array]:
        h, (slots, scenarios, _) = np.exp(log_h), self.points.shape
        kernel, log_slopes = cell_kernel(h[0], CELLS)
        mass = kernel.sum(axis=1)[self.place][:, :, None]
        points = self.points * precisions(h).astype(np.float32)
        weights = relative_weights(points, self.terms)
        share = 1 / (scenarios * (weights @ mass))
        by_day = (share.mT @ weights).ravel()
        mixture = np.bincount(self.slot_place, by_day, slots * PLACES).reshape(slots, PLACES)
        mixture = mixture.astype(np.float32)
        miss = np.cumsum(mixture @ kernel[:, :-1], axis=1) - self.ideal
        loss = self.least + np.vdot(self.width, miss**2)
        if loss <= 0:
            return -np.inf, np.zeros(len(h))

        # The same steps backwards. `by_x` is the derivative of the value in x.
        by_cell = np.zeros((slots, CELLS), np.float32)
        by_cell[:, -2::-1] = np.cumsum((self.width * miss)[:, ::-1], axis=1) * (2 / loss)
        by_mixture = (by_cell @ kernel.T).take(self.slot_place).reshape(mass.shape)
        by_total = -scenarios * share**2 * (weights @ by_mixture)
        by_mass = np.bincount(self.place.ravel(), (by_total.mT @ weights).ravel(), PLACES)
        by_kernel = mixture.T @ by_cell + by_mass.astype(np.float32)[:, None]
        weights *= np.concatenate([share, by_total], 2) @ np.concatenate([by_mixture, mass], 2).mT

        by_target = np.vdot(by_kernel * kernel, log_slopes)
        by_terms = np.einsum("snt,snt->t", weights @ self.terms.mT, points)
        return math.log(loss / (2 * slots)), gradient(by_target, by_terms)
