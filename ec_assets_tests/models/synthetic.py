"""Synthetic histories for the tests of the paper's models."""

from datetime import date

import numpy as np
from scipy.signal import lfilter

from ec_assets.models.history import History

THURSDAY = date(2024, 3, 14)


def history_of(load, temperature=None, day=THURSDAY, weekends=True, cutoff_slot=None):
    """What is known of (days, slots) tables whose last row but one is `day`."""
    days, slots = load.shape
    weekday = (np.arange(days) - (days - 2) + day.weekday()) % 7
    history = History(
        day=day,
        load=load.astype(float),
        weather={} if temperature is None else {"temperature": temperature},
        holiday=np.zeros(days, bool),
        holiday_share=np.zeros(days),
        occasion=np.zeros(days, int),
        weekend=(weekday >= 5) & weekends,
        day_off=(weekday >= 5) & weekends,
        cutoff_slot=slots * 10 // 24 if cutoff_slot is None else cutoff_slot,
    )
    history.load.ravel()[history.cutoff :] = np.nan
    return history


def heated_load(days=120, slots=6, seed=0):
    """Load and temperature with a daily shape, a season, heating and lasting noise."""
    rng = np.random.default_rng(seed)
    time = np.arange(days * slots) / slots

    def noise(memory_days):
        keep = np.exp(-1 / (memory_days * slots))
        return lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.normal(size=time.size))

    temperature = 10 - 8 * np.cos(time / 58) - 3 * np.cos(2 * np.pi * time) + 3 * noise(2)
    load = 100 - 20 * np.cos(2 * np.pi * time) + 3 * np.maximum(15 - temperature, 0)
    load += 6 * noise(10) + 3 * noise(0.1)
    return load.reshape(days, slots), temperature.reshape(days, slots)


def forecast(model, history, seed=0):
    return model.predict(model.fit(history), history, np.random.default_rng(seed))


def finite_differences(function, at, step=1e-6):
    nudges = step * np.eye(len(at))
    return np.array([function(at + nudge) - function(at - nudge) for nudge in nudges]) / (2 * step)
