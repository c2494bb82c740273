"""Hourly point forecasts: a response to the drivers, plus what its recent residuals foretell."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ec_assets.models.auto.point.drivers import WIDELY_KEPT
from ec_assets.models.auto.point.ridge import Pooling, Ridge, combine
from ec_assets.models.history import Array
from ec_assets.models.smoothing import (
    Horizon,
    averaged,
    day_mean,
    decayed,
    filled,
    of_cluster,
    shifted,
    stacked,
)

RESPONSE_POOLING = Pooling(half_life=500, next_hour=0.15, any_hour=0.001)
RESIDUAL_POOLING = Pooling(half_life=250, next_hour=0.5, any_hour=0.05)
RESIDUAL_PENALTY = 50
RESIDUAL_INPUTS = 10
LEVEL_HALF_LIFE = 3


class Style(NamedTuple):
    relative: bool  # whether effects multiply, where the load is clearly positive
    memory: float  # the response is learnt from departures from a mean with this half-life
    weather_penalty: float  # to begin with


# One expert learns from the seasons and trusts the weather. The other learns from the changes
# between days, which a shift of level cannot mislead.
STYLES = (Style(False, 20, 0.4), Style(True, 1, 2.0))


class Expert(NamedTuple):
    knee: float  # load is modelled as asinh(load / knee): linear below it, logarithmic above
    unit: float
    response: Array  # (hours, drivers)
    persistence: Array  # (further, hours, RESIDUAL_INPUTS), for each day from the day ahead on

    def scaled(self, load: Array) -> Array:
        return np.arcsinh(load / self.knee) / self.unit

    def unscaled(self, scaled: Array) -> Array:
        return self.knee * np.sinh(self.unit * scaled)

    @property
    def strength(self) -> Array:
        """(hours,): the factor that the last two of `parts`' inputs put on the response."""
        return 1 + self.persistence[0, :, -2:].sum(axis=1)

    def parts(
        self, load: Array, drivers: Array, day_off: NDArray[np.bool_], horizon: Horizon
    ) -> Iterator[tuple[Array, Array]]:
        """The response at the residuals' recent level, and the inputs that correct it.

        First as known at each day's cutoff, then as known a day earlier, and so on.
        """
        response = combine(drivers, self.response).astype(np.float64)
        residual = self.scaled(load) - response
        recent = horizon.recent(residual, LEVEL_HALF_LIFE)
        recent = filled(recent, day_mean(recent))
        latest, slow = horizon.latest(residual), horizon.recent(residual, 25)
        last_alike, usual = (horizon.by_cluster(residual, day_off, days) for days in (0.5, 4))
        surprise = residual - filled(of_cluster(usual, day_off, 0), recent)
        surprises = [horizon.last_hours(surprise, hours) for hours in (0.3, 3, 12)]
        recent_response = horizon.recent(response, LEVEL_HALF_LIFE)
        alike_response = horizon.by_cluster(response, day_off, 1)
        for days in range(len(self.persistence)):
            level = shifted(recent, days)
            references = [
                shifted(latest, days),
                of_cluster(last_alike, day_off, days),
                of_cluster(usual, day_off, days),
                horizon.earlier(days).weekly(residual, 2),
                shifted(slow, days),
            ]
            inputs = [
                *(reference - level for reference in references),
                *(shifted(last, days) for last in surprises),
                # These two let a response that has proved too strong or too weak be rescaled.
                response - shifted(recent_response, days),
                response - of_cluster(alike_response, day_off, days),
            ]
            yield response + level, stacked(inputs, load.shape)

    def forecast(self, base: Array, inputs: Array, days: int) -> Array:
        return self.unscaled(base + combine(inputs, self.persistence[days]))


class Training:
    """An expert that goes through a history, forecasting each period before it learns from it."""

    def __init__(
        self,
        style: Style,
        load: Array,
        drivers: Array,
        groups: NDArray[np.integer],
        holiday_share: Array,
        further: int,
    ) -> None:
        hours, penalties = drivers.shape[1], np.where(groups, style.weather_penalty, 1)
        self._response = Ridge(hours, penalties, RESPONSE_POOLING, precision=1, groups=groups)
        penalties = np.full(RESIDUAL_INPUTS, RESIDUAL_PENALTY)
        self._persistence = [
            Ridge(hours, penalties, RESIDUAL_POOLING, precision=2) for _ in range(further + 1)
        ]
        self._rare = 1.0 * (holiday_share[:, None] >= WIDELY_KEPT)
        self._knee, self._unit = _scaling(load, style.relative)
        self._load = self.expert.scaled(load)
        self._departure = self._load - shifted(averaged(self._load, style.memory), 1)
        self._drivers = _departures(drivers, np.isfinite(load), style.memory)
        self.base = np.full((further + 1, *load.shape), np.nan)
        self.inputs = np.zeros((*self.base.shape, RESIDUAL_INPUTS))

    @property
    def expert(self) -> Expert:
        persistence = np.array([ridge.coefficients for ridge in self._persistence])
        return Expert(self._knee, self._unit, self._response.coefficients, persistence)

    def learn(self, days: slice) -> None:
        self._response.learn(self._drivers[days], self._departure[days], self._rare[days])
        for ridge, base, inputs in zip(self._persistence, self.base, self.inputs, strict=True):
            ridge.learn(inputs[days], self._load[days] - base[days])


def _scaling(load: Array, relative: bool) -> tuple[float, float]:
    known = load[np.isfinite(load)]
    size = np.abs(known).mean() or 1.0
    positive = np.quantile(known, 0.01) > 0.05 * size
    knee = size * (0.1 if relative and positive else 1000)
    bent = np.arcsinh(load / knee)
    change = np.nanmean(np.abs(bent - filled(shifted(averaged(bent, 5), 2), bent)))
    return float(knee), float(max(change, 1e-6 * np.arcsinh(size / knee)))


def _departures(drivers: Array, known: NDArray[np.bool_], half_life: float) -> Array:
    """The drivers less their mean on earlier days, weighted exactly as the load's mean is."""
    weights = decayed(known.astype(float), 0.5 ** (1 / half_life))
    gains, mean = (known / np.maximum(weights, 1)).astype(np.float32), np.zeros_like(drivers[0])
    # Lifted off zero, the trace of a past holiday cannot decay into slow subnormal numbers.
    departures = drivers + 1
    for departure, gain in zip(departures, gains[..., None], strict=True):
        departure -= mean
        mean += gain * departure
    return departures
