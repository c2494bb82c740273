"""Forecasts from any moment, on synthetic loads whose errors by lead are known."""

from dataclasses import replace
from datetime import UTC, datetime, time, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

import ec_assets
from ec_assets.evaluation.metrics import picp
from ec_assets.models.forecasting import history_for, try_fit
from ec_assets.models.rolling.issuing import Issue, issue_from
from ec_assets.models.rolling.model import RollingModel
from ec_assets_tests.models.test_auto import (
    MONDAY,
    ROWS,
    day,
    feeder,
    forecast,
    node_data,
    solar,
    width,
)
from ec_assets_tests.projects import ZONE, synthetic_data

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

MODEL = RollingModel(lookback_days=200)
EXPECTED, LOAD, TEMPERATURE = feeder()
SETTINGS = {"timezone": ZONE, "step": "60min"}


def fitted(data, row=MONDAY):
    return try_fit(MODEL, history_for(MODEL, data, day(row)))


def week(data, fit, hour):
    """The quantiles and the marks of the 168 hours from `hour` of the table on."""
    as_of = datetime.combine(day(0), time(), UTC) + timedelta(hours=hour)
    issue = Issue(data.clock, as_of, timedelta(days=7))
    forecasts = issue_from(MODEL, fit, data, issue)
    steps = [
        one.quantiles[issue.steps(d).slot] for d, one in zip(issue.days, forecasts, strict=True)
    ]
    return np.concatenate(steps), [one.quality for one in forecasts]


def test_intervals_grow_with_the_lead_as_those_of_an_autoregression_do():
    keep, rng = 0.97, np.random.default_rng(0)
    load = EXPECTED + lfilter([1], [1, -keep], rng.normal(size=ROWS * 24)).reshape(ROWS, 24)
    data, quantiles, outcomes = node_data(load, t=TEMPERATURE), [], []
    for monday in range(MONDAY - 14, MONDAY + 70, 14):
        fit = fitted(data, monday)
        for hour in range(monday * 24, (monday + 13) * 24, 17):
            quantiles.append(week(data, fit, hour)[0])
            outcomes.append(load.ravel()[hour : hour + 168])
    quantiles, outcomes = np.array(quantiles), np.array(outcomes)
    for leads in np.r_[0:1], np.r_[4:8], np.r_[20:28], np.r_[144:168]:
        ideal = 2 * 1.645 * np.sqrt((1 - keep ** (2 * leads + 2)) / (1 - keep**2)).mean()
        found = quantiles[:, leads].reshape(-1, 99)
        assert 0.9 * ideal < width(found) < 1.6 * ideal
        assert picp(found, outcomes[:, leads].ravel(), 90) == pytest.approx(0.9, abs=0.07)


def test_at_the_cutoff_tomorrow_is_the_day_ahead_forecast():
    data = node_data(LOAD, t=TEMPERATURE)
    quantiles, marks = week(data, fitted(data), (MONDAY + 2) * 24 + 10)
    np.testing.assert_allclose(quantiles[14:38], forecast(data, MONDAY + 3), rtol=1e-4)
    assert set(marks) == {"ok"}


def test_past_the_weathers_end_it_goes_on_marked_and_wider():
    data = node_data(LOAD, t=TEMPERATURE)
    fit, ended = fitted(data), np.where(np.arange(ROWS)[:, None] < MONDAY + 3, TEMPERATURE, np.nan)
    (whole, _), (short, marks) = (
        week(one, fit, MONDAY * 24) for one in (data, node_data(LOAD, t=ended))
    )
    assert marks == ["ok"] * 3 + ["missing_weather"] * 4
    np.testing.assert_allclose(short[:48], whole[:48])
    assert width(short[72:]) > 2 * width(whole[72:])
    assert picp(short[72:], LOAD[MONDAY + 3 : MONDAY + 7].ravel(), 90) > 0.75


def test_a_feed_that_has_stopped_is_marked_and_a_pv_plant_stays_dark_at_night():
    power, irradiance = solar()
    data = node_data(np.where(np.arange(ROWS)[:, None] < MONDAY, power, np.nan), sun=irradiance)
    quantiles, marks = week(data, fitted(data), (MONDAY + 3) * 24)
    assert set(marks) == {"stale"}
    assert (quantiles[power[MONDAY + 3 : MONDAY + 10].ravel() == 0] == 0).all()
    assert quantiles[:, 49].sum() == pytest.approx(power[MONDAY + 3 : MONDAY + 10].sum(), rel=0.1)


@settings(max_examples=12)
@given(
    st.sampled_from([2, 4, 9, 30]),
    st.sampled_from([0, 0.3]),
    st.integers(0, 47),
    st.sampled_from([0, 30]),
)
def test_any_history_gives_ordered_quantiles(days, gaps, hour, delay):
    load = np.where(np.random.default_rng(days).random(LOAD.shape) < gaps, np.nan, LOAD)
    load[: MONDAY - days] = np.nan
    data = replace(node_data(load, t=TEMPERATURE), delay=delay)
    quantiles, _ = week(data, fitted(data), MONDAY * 24 + hour)
    assert quantiles.shape == (168, 99)
    assert np.isfinite(quantiles).all()
    assert (np.diff(quantiles) >= 0).all()


SERIES = synthetic_data(meters=["a"], step="30min")[0]["a"]


@pytest.mark.parametrize(
    "as_of",
    ["2023-10-25 00:00", "2023-10-25 09:40", "2023-10-25 10:00", "2023-10-25 23:59",
     "2023-10-29 02:30+02:00", "2023-10-29 02:30+01:00", "2023-10-29 03:00"],
)  # fmt: skip
def test_nothing_from_as_of_on_matters(as_of):
    moment = pd.Timestamp(as_of) if "+" in as_of else pd.Timestamp(as_of, tz=ZONE)
    over = SERIES.index + pd.Timedelta("30min") <= moment
    cut, changed = (
        ec_assets.forecast_from(load, as_of, timezone=ZONE, step="30min")
        for load in (SERIES[over], SERIES.where(over, 5 * SERIES))
    )
    pd.testing.assert_frame_equal(cut, changed, check_exact=True)
    assert pd.Timedelta(0) <= cut.index[0] - moment < pd.Timedelta("30min")


def test_the_last_reading_does_matter():
    moment = pd.Timestamp("2023-10-25 15:00", tz=ZONE)
    load = SERIES + lfilter([0.3], [1, -0.95], np.random.default_rng(0).normal(size=len(SERIES)))
    raised = load.mask(load.index >= moment - pd.Timedelta("1h"), load + 2)
    first, second = (ec_assets.forecast_from(x, moment, "3h", **SETTINGS) for x in (load, raised))
    assert len(first) == 3
    assert (second["q50"] - first["q50"]).iloc[0] > 1


@pytest.mark.parametrize(
    ("first", "as_of"), [("2023-01-20", "2023-03-23"), ("2023-08-20", "2023-10-26")]
)
def test_a_week_across_a_clock_change_keeps_to_the_local_clock(first, as_of):
    load = synthetic_data(first, as_of, meters=["a"])[0]["a"]
    load += 9 * (load.index.tz_convert(ZONE).hour == 18)
    found = ec_assets.forecast_from(load, as_of, **SETTINGS)
    assert found.index.equals(pd.date_range(as_of, periods=168, freq="1h", tz=ZONE))
    peaks = found["q50"].groupby(found.index.date).idxmax()[:7]
    assert [stamp.hour for stamp in peaks] == [18] * 7


@pytest.mark.parametrize(
    ("as_of", "horizon", "message"),
    [
        ("teatime", "1d", "is not a time"),
        ("2023-03-26 02:30", "1d", "the clocks skip it"),
        ("2023-10-29 02:30", "1d", r"Write 2023-10-29T02:30\+02:00 or 2023-10-29T02:30\+01:00"),
        ("2023-10-25", "8d", 'to "7d"'),
        ("2023-10-25", "soon", "is not a duration"),
        ("2024-10-25", "1d", "outside the data"),
    ],
)
def test_bad_arguments(as_of, horizon, message):
    with pytest.raises(ec_assets.InputError, match=message):
        ec_assets.forecast_from(SERIES, as_of, horizon, **SETTINGS)
