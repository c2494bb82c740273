"""A robust ridge regression for each slot of the day, learnt period by period."""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dposv, dpotrf, dtrtri

from ec_assets.models.history import Array
from ec_assets.models.smoothing import HOURS, filled

HUBER = 1.0  # errors beyond this many mean errors count less
NOISE_HALF_LIFE = 10
NOISE_FLOOR = 0.02
RARE_WEIGHT = 0.5
CHOLESKY_INPUTS = 20
PENALTY_RANGE = (0.1, 500)


class Pooling(NamedTuple):
    """How much a regression learns from other days and other times of day."""

    half_life: float  # days
    next_hour: float  # the weight of a slot an hour away; it decays geometrically
    any_hour: float  # added for every slot


class Ridge:
    """Targets and inputs are scaled so that typical values are near one."""

    def __init__(
        self,
        slots: int,
        penalties: Array,
        pooling: Pooling,
        precision: float,
        groups: NDArray[np.integer] | None = None,
    ) -> None:
        """Days are weighted by their recent error size to the power of −`precision`.

        Inputs with one number above zero in `groups` share a penalty, which is learnt.
        """
        self._groups = groups if groups is not None and groups.any() else None
        hours_apart = np.abs(np.arange(slots)[:, None] - np.arange(slots)) * HOURS / slots
        shares = (pooling.next_hour**hours_apart + pooling.any_hour) * HOURS / slots
        self._shares = shares.astype(np.float32)
        self._half_life, self._precision = pooling.half_life, precision
        self._penalties = np.diag(penalties).astype(np.float32)
        self._moments = np.zeros((slots, len(penalties) + 1, len(penalties) + 1), np.float32)
        self._noise = np.zeros((2, slots))  # the sum and the count of recent absolute errors
        self.coefficients: Array = np.zeros((slots, len(penalties)))

    def learn(self, inputs: Array, target: Array, rare: Array | float = 0.0) -> None:
        """Add the next days: (days, slots, inputs) and (days, slots), NaN where unknown.

        On `rare` days a large error is news rather than an outlier.
        """
        weights = self._weights(target - combine(inputs, self.coefficients), rare)
        rows = np.concatenate([inputs, filled(target)[..., None]], axis=2, dtype=np.float32)
        rows *= np.sqrt(weights, dtype=np.float32)[..., None]
        self._moments *= 0.5 ** (len(target) / self._half_life)
        self._moments += rows.transpose(1, 2, 0) @ rows.transpose(1, 0, 2)
        pooled = (self._shares @ self._moments.reshape(len(self._shares), -1)).reshape(
            self._moments.shape
        )
        gram, moment = pooled[:, :-1, :-1] + self._penalties, pooled[:, :-1, -1:]
        self.coefficients = _solved(gram, moment[..., 0])
        if self._groups is not None and self._noise[1].any():
            self._learn_penalties(gram.mean(axis=0), self._groups)

    def _learn_penalties(self, gram: Array, groups: NDArray[np.integer]) -> None:
        """Half a step of MacKay's (1992) rule: inputs that explain little are shrunk hard."""
        penalties = np.diag(self._penalties)
        determined = np.bincount(groups, 1 - penalties * _inverse_diagonal(gram))
        size = np.bincount(groups, (self.coefficients**2).mean(axis=0))
        noise = self._noise[0].sum() / self._noise[1].sum()
        wanted = (0.5 * noise**1.5 * (determined + 0.3) / (size + 1e-4)).clip(*PENALTY_RANGE)
        varied = np.bincount(groups, np.diag(gram) - penalties) > 1  # weather may begin late
        learnt = (groups > 0) & varied[groups]
        np.fill_diagonal(
            self._penalties, np.where(learnt, np.sqrt(penalties * wanted[groups]), penalties)
        )

    def _weights(self, errors: Array, rare: Array | float) -> Array:
        """Huber's weights, from the errors made before these days were learnt."""
        known, size = np.isfinite(errors), filled(np.abs(errors))
        self._noise *= 0.5 ** (len(errors) / NOISE_HALF_LIFE)
        self._noise += [size.sum(axis=0), known.sum(axis=0)]
        total, count = self._noise + self._noise.mean(axis=1, keepdims=True)
        noise = total / (count + 1e-9) + NOISE_FLOOR
        huber = 1 / np.maximum(size / (HUBER * noise), 1)
        return known * np.maximum(huber, RARE_WEIGHT * rare) / noise**self._precision


def _solved(gram: Array, moment: Array) -> Array:
    """(slots, inputs) solutions. For many inputs, a Cholesky factor takes half the time."""
    if gram.shape[1] > CHOLESKY_INPUTS:
        _, solutions, failures = zip(*map(partial(dposv, lower=True), gram.mT, moment), strict=True)
        if not any(failures):
            return np.array(solutions, np.float32)
    return np.linalg.solve(gram, moment[..., None])[..., 0]


def _inverse_diagonal(gram: Array) -> Array:
    root, failed = dpotrf(gram, lower=True)
    return (
        np.diag(np.linalg.inv(gram)) if failed else (dtrtri(root, lower=True)[0] ** 2).sum(axis=0)
    )


def combine(inputs: Array, coefficients: Array) -> Array:
    """(days, slots, inputs) times (slots, inputs), as (days, slots)."""
    return (inputs.transpose(1, 0, 2) @ coefficients[..., None].astype(inputs.dtype))[..., 0].T
