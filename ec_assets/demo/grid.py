"""A synthetic low-voltage grid: homes, businesses, heating, some PV, and noise that they share.

Random numbers are seeded by the day, so a later demo continues an earlier one.
"""

from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit

from ec_assets.calendar import DAY_OFF, build_calendar
from ec_assets.clock import DAY, Clock, Grid, days_between, to_stamps
from ec_assets.models.forecasting import seeded
from ec_assets.models.history import Array

STEP = timedelta(minutes=10)
PER_HOUR = 6
FEEDER_SIZE = 6
LATITUDE = np.radians(46.5)


@dataclass(frozen=True)
class _Time:
    grid: Grid
    days: list[date]
    day_off: Array

    @property
    def hour(self) -> Array:
        return self.grid.slot / PER_HOUR

    @property
    def season(self) -> Array:
        """1 at midwinter, −1 at midsummer."""
        return np.cos(2 * np.pi * (self.grid.start / 86400 + 10) / 365.25)

    def noise(self, name: str, hours: float) -> Array:
        """Unit noise that remembers for about `hours`."""
        counts = np.bincount(self.grid.row)
        white = [
            seeded(name, day).standard_normal(n) for day, n in zip(self.days, counts, strict=True)
        ]
        return _smooth(np.concatenate(white), hours) * np.sqrt(2 * hours * PER_HOUR)

    def bump(self, at: float | Array, width: float) -> Array:
        return np.exp(-0.5 * (((self.hour - at + 12) % 24 - 12) / width) ** 2)


def synthetic_grid(
    clock: Clock, first: date, today: date, holidays: str | None, meters: int = 24
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Readings in kW up to today's cutoff, and weather forecasts: a day ahead, and today a week."""
    last = today + 7 * DAY
    grid = replace(clock, step=STEP).grid(first, last)
    day_off = (build_calendar(first, last, holidays)["cluster"] == DAY_OFF).to_numpy()[grid.row]
    time = _Time(grid, days_between(first, last), day_off)

    clear_sky, cloudiness = _clear_sky(time), time.noise("clouds", 20)
    irradiance = clear_sky * (0.15 + 0.85 * expit(0.4 - 1.8 * cloudiness))
    temperature = 9.5 - 9 * time.season + 3.5 * _smooth(time.noise("fronts", 90), 6)
    temperature += _smooth(irradiance, 3) / 70 - 1

    shared = 0.025 * time.noise("grid", 8)
    load = {"timestamp": to_stamps(grid.start)}
    for number in range(meters):
        if number % FEEDER_SIZE == 0:
            feeder = shared + 0.025 * time.noise(f"feeder {number}", 4)
        load[f"m{number + 1:02d}"] = _meter(number, time, temperature, irradiance, feeder).round(2)
    readings = pd.DataFrame(load)[grid.start < clock.cutoff(today + DAY).timestamp()]

    cloud_error = 0.45 * time.noise("cloud forecast", 10)
    issued = [clock.cutoff(min(day, today + DAY)) - timedelta(hours=4) for day in time.days]
    forecast = pd.DataFrame(
        {
            "timestamp": to_stamps(grid.start),
            "issued_at": pd.DatetimeIndex(issued)[grid.row],
            "temperature": (temperature + time.noise("temperature forecast", 12)).round(1),
            "irradiance": (
                clear_sky * (0.15 + 0.85 * expit(0.4 - 1.8 * (cloudiness + cloud_error)))
            ).round(),
        }
    )
    return readings, forecast.iloc[::PER_HOUR]


def _smooth(values: Array, hours: float) -> Array:
    weight = 1 - np.exp(-1 / (hours * PER_HOUR))
    return lfilter([weight], [1, weight - 1], values)


def _clear_sky(time: _Time) -> Array:
    """W/m² on the ground."""
    declination = np.radians(-23.4) * time.season
    hour_angle = 2 * np.pi * (time.grid.start % 86400 / 86400 - 0.48)
    height = np.sin(LATITUDE) * np.sin(declination)
    height += np.cos(LATITUDE) * np.cos(declination) * np.cos(hour_angle)
    return 950 * np.maximum(height, 0)


def _meter(number: int, time: _Time, temperature: Array, irradiance: Array, shared: Array) -> Array:
    rng = seeded("meter", number)
    size, business, heating = rng.uniform(12, 50), rng.beta(0.7, 1.2), rng.uniform(0.005, 0.035)
    evening = time.bump(rng.uniform(18.5, 20), 2) * (0.7 + 0.15 * time.season)
    homes = 0.5 + 0.35 * time.bump(7 + 2 * time.day_off, 1.2) + 0.35 * time.bump(12, 1.6) + evening
    open_hours = expit(2.5 * (time.hour - 7.5)) * expit(1.5 * (17.5 - time.hour))
    firms = 0.5 + open_hours * np.where(time.day_off, 0.12, 1.05)
    demand = (1 - business) * homes + business * firms
    demand += heating * np.maximum(15 - _smooth(temperature, 8), 0)
    own = 0.05 * time.noise(f"slow {number}", 3) + 0.05 * time.noise(f"fast {number}", 0.3)
    pv = rng.uniform(1, 2.5) * irradiance / 1000 if number % 4 == 3 else 0
    return size * (demand * np.exp(shared + own) - pv)
