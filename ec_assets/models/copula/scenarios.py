"""The scenarios of the paper's Algorithm 1: the load after the cutoff, sampled step by step."""

import math
from collections import defaultdict
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ec_assets.models.copula.lattice import PLACES, cell_kernel, edges, place_of
from ec_assets.models.copula.samples import LaggedHistory, Samples
from ec_assets.models.copula.weights import point_terms, precisions, relative_weights
from ec_assets.models.history import Array


def needs_scenarios(lagged: LaggedHistory) -> bool:
    """Whether a lag of the delivery day's last step falls after the cutoff."""
    history = lagged.history
    horizon = 2 * history.slots - history.cutoff_slot
    return any(steps < horizon for steps in _load_lags(lagged).values())


class Simulator:
    """Walks from the cutoff through the delivery day. Steps count from the start of its eve."""

    def __init__(self, lagged: LaggedHistory) -> None:
        history = lagged.history
        rows = history.row - 1, history.row
        days = [lagged.samples(history.day_off[row]) for row in rows]
        of_eve = _slots(days[0])
        self.slots = of_eve + (of_eve if days[1] is days[0] else _slots(days[1]))
        self.known = np.concatenate([lagged.points(row) for row in rows]).astype(np.float32)

        # For each step, the later steps and the variables in which its load is a condition.
        self.feeds: dict[int, list[tuple[int, int]]] = defaultdict(list)
        used = np.concatenate([samples.used[:, 1:] for samples in days])
        for column, lag in _load_lags(lagged).items():
            for later in range(history.cutoff_slot + lag, len(self.slots)):
                if used[later, column]:
                    self.feeds[later - lag].append((later, column))
                    self.known[later, 0, column] = 0.5  # until it is drawn

    def run(self, bandwidths: Array, scenarios: int, rng: np.random.Generator) -> Array:
        """The ranks of the delivery day's conditions, (slots, scenarios, variables − 1).

        `bandwidths` is (2 × slots, variables), for the eve and the day.
        """
        points = np.repeat(point_terms(self.known), scenarios, axis=1)
        kernel_of, scale = cache(_Kernel), precisions(bandwidths).astype(np.float32)
        levels = rng.random((len(points), 2, scenarios), np.float32)
        for step in sorted(self.feeds):
            kernel = kernel_of(bandwidths[step, 0])
            load = self.slots[step].draw(points[step] * scale[step], kernel, levels[step])
            for later, column in self.feeds[step]:
                points[later, :, column] = self.slots[later].rank(1 + column, load)
        day, variables = slice(len(points) // 2, None), self.known.shape[2]
        return np.where(np.isnan(self.known[day]), np.nan, points[day, :, :variables])


def _load_lags(lagged: LaggedHistory) -> dict[int, int]:
    """The load's lags in steps, by their place among the conditioning variables."""
    return {
        column: variable.steps(lagged.history)
        for column, variable in enumerate(lagged.variables[1:])
        if variable.column is None
    }


class _Kernel:
    """The distribution of the rank around each place of the lattice."""

    def __init__(self, h: float) -> None:
        cells = 48 + math.ceil(2 / math.sqrt(h))
        area = np.zeros((PLACES, cells + 1))
        np.cumsum(cell_kernel(h, cells)[0], axis=1, out=area[:, 1:])
        self.mass = area[:, -1].astype(np.float32)
        # Stacked one above the other, all the distribution functions are inverted in one call.
        self.levels = (area / area[:, -1:] + np.arange(PLACES)[:, None]).ravel()
        self.ranks = np.tile(edges(cells), PLACES)


class _Slot:
    """One slot's past days: (variables, m) sorted values, (terms, days) and (days,) places."""

    def __init__(self, ordered: Array, terms: Array, places: NDArray[np.intp]) -> None:
        self.ordered, self.terms, self.places = ordered, terms, places
        self.count = ordered.shape[1]
        self.ranks = np.arange(1, self.count + 1) / (self.count + 1)

    def draw(self, points: Array, kernel: _Kernel, levels: Array) -> Array:
        """A load for each of (n, terms) points: (2, n) levels pick a day, then a rank."""
        weights = relative_weights(points, self.terms)
        weights *= kernel.mass[self.places]
        share = weights.cumsum(axis=1)
        days = (share > levels[0, :, None] * share[:, -1:]).argmax(axis=1)
        ranks = np.interp(self.places[days] + levels[1], kernel.levels, kernel.ranks)
        return np.interp(ranks, self.ranks, self.ordered[0])

    def rank(self, variable: int, values: Array) -> Array:
        """`rank_among` for (n,) values, by bisection."""
        ordered = self.ordered[variable]
        twice_below = ordered.searchsorted(values) + ordered.searchsorted(values, "right")
        return (twice_below + 2) / (2 * self.count + 4)


def _slots(samples: Samples) -> list[_Slot]:
    counts, terms = (~samples.absent).sum(axis=1), samples.terms.astype(np.float32)
    return [
        _Slot(samples.ordered[slot, :, : counts[slot]], terms[slot], places)
        for slot, places in enumerate(place_of(samples.ranks[:, 0]))
    ]
