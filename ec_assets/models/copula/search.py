"""What the ways of choosing bandwidths share."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ec_assets.models.algebra import solved
from ec_assets.models.history import Array

START = 0.01
BOUNDS = (0.001, 1.0)
LOW, HIGH = np.log(BOUNDS)
SAME_BASIN = 1.0  # in log h
MAX_STEP = 2.0  # in log h
MAX_STEPS = 40
FIRST_CURVATURE = 0.05
DAMPING = 0.2  # the share of the curvature along a step that an update must leave

Objective = Callable[[Array], tuple[float, Array]]  # log h to the value and its gradient


def rule_of_thumb(dimensions: Array | int, samples: Array | float) -> Array:
    """Silverman's rule, for ranks with their standard deviation of 1/√12."""
    return np.power(4 / ((dimensions + 2) * samples), 1 / (dimensions + 4)) / math.sqrt(12)


class Estimate(NamedTuple):
    """Where a search stands. The next one, of a like objective, can go on from it."""

    bandwidths: Array  # (variables,)
    curvature: Array  # (variables, variables): the Hessian in log h, as BFGS has learnt it
    value: float = np.inf

    @classmethod
    def at(cls, bandwidths: Array) -> "Estimate":
        return cls(bandwidths, FIRST_CURVATURE * np.eye(len(bandwidths)))


def minimise(
    objective: Objective, start: Estimate, tolerance: float, known: Estimate | None = None
) -> Estimate:
    """BFGS in log h within the bounds, until a step promises to gain less than `tolerance`.

    A search that heads for a minimum already `known` is given up, and the lower one is returned.
    """

    def is_known(log_h: Array) -> bool:
        return known is not None and abs(log_h - np.log(known.bandwidths)).max() < SAME_BASIN

    at, curvature, reach = np.log(start.bandwidths), start.curvature, MAX_STEP
    if known and is_known(at):
        return known
    value, gradient = objective(at)
    for _ in range(MAX_STEPS):
        step = _newton_step(at, gradient, curvature)
        length = abs(step).max()
        step *= reach / max(length, reach)
        trial = np.minimum(np.maximum(at + step, LOW), HIGH)
        if -gradient @ step < 2 * tolerance or (known and known.value < value and is_known(trial)):
            break
        trial_value, trial_gradient = objective(trial)
        curvature = _updated(curvature, trial - at, trial_gradient - gradient)
        if trial_value < value:
            at, value, gradient = trial, trial_value, trial_gradient
            reach = min(2 * reach, MAX_STEP)
        else:
            reach = min(length, reach) / 2
    if known and known.value <= value:
        return known
    return Estimate(np.exp(at).clip(*BOUNDS), curvature, value)


def _newton_step(at: Array, gradient: Array, curvature: Array) -> Array:
    """A bandwidth that presses against its bound stays there."""
    room = np.where(gradient > 0, at - LOW, HIGH - at)
    free = room > 1e-9
    return solved(curvature * (free == free[:, None]), -gradient * free)


def _updated(curvature: Array, step: Array, change: Array) -> Array:
    """The BFGS update for a change of gradient, with Powell's damping to keep it positive."""
    expected = curvature @ step
    bend, seen = step @ expected, step @ change
    if seen < DAMPING * bend:
        change = expected + (1 - DAMPING) * bend / (bend - seen) * (change - expected)
        seen = DAMPING * bend
    return curvature + change[:, None] * change / seen - expected[:, None] * expected / bend
