"""What a node's own history shows: steps, shifts, bounds, closures and implausible weather."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ec_assets.evaluation.metrics import picp, quantile_loss
from ec_assets.models.forecasting import forecast_days
from ec_assets.models.review import review, review_of
from ec_assets_tests.models.test_auto import (
    MODEL,
    MONDAY,
    OFF,
    ROWS,
    backtest,
    day,
    feeder,
    node_data,
    solar,
    width,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

EXPECTED, LOAD, TEMPERATURE = feeder()
ROW = np.arange(ROWS)[:, None]


def issued(data, row):
    return next(forecast_days(MODEL, data, [day(row)]))


def scaled(factor, start, stop=ROWS * 24):
    load = LOAD.copy()
    load.ravel()[start:stop] *= factor
    return load


@given(st.sampled_from([0.1, 0.4, 2.5, 10]), st.integers(0, 7 * 24), st.integers(30, 200))
def test_an_excursion_is_forgotten_to_the_hour(factor, offset, hours):
    start = MONDAY * 24 + offset
    seen = review(
        node_data(scaled(factor, start, start + hours)), day((start + hours) // 24 + 3), 200
    )
    forgotten = np.flatnonzero(np.isnan(seen.history.load) & np.isfinite(seen.measured.load))
    first = forgotten[0] + (seen.history.date_of(0) - day(0)).days * 24
    assert (first, len(forgotten)) == pytest.approx((start, hours), abs=1)
    assert [(n.kind, n.first) for n in seen.notices] == [("excursion", day(first // 24))]


@given(
    st.lists(st.tuples(st.sampled_from([0, 0.3, 4]), st.integers(1, 1500), st.integers(20, 400))),
    st.booleans(),
)
def test_a_review_is_the_same_from_its_findings(jumps, sensor_fails):
    load, temperature = LOAD.copy(), TEMPERATURE.copy()
    for factor, ago, hours in jumps:
        load.ravel()[MONDAY * 24 - ago :][:hours] *= factor
    temperature[MONDAY - 3] += 999 * sensor_fails
    first = review(node_data(load, t=temperature), day(MONDAY), 200)
    again = review_of(first.measured, first.findings)
    assert first.findings.weather_is_plausible != sensor_fails
    assert (again.notices, again.findings) == (first.notices, first.findings)
    np.testing.assert_equal(vars(again.history), vars(first.history))
    assert bool(again.rival) == bool(first.rival)
    if first.rival:
        np.testing.assert_equal(again.rival.history.load, first.rival.history.load)


def test_the_days_after_an_excursion_are_as_good_as_without_it():
    rows = range(MONDAY + 5, MONDAY + 15)
    clean, spoilt = (
        quantile_loss(backtest(node_data(load, t=TEMPERATURE), rows), LOAD[rows].ravel())
        for load in (LOAD, scaled(8, MONDAY * 24, (MONDAY + 3) * 24))
    )
    assert spoilt < 1.1 * clean


@pytest.mark.parametrize("factor", [0.3, 3])
def test_a_lasting_step_is_first_in_doubt_then_followed_then_sound(factor):
    data = node_data(scaled(factor, MONDAY * 24), t=TEMPERATURE)
    young, followed, settled = (issued(data, MONDAY + days) for days in (2, 3, 18))
    assert [one.quality for one in (young, followed, settled)] == ["changed", "changed", "ok"]
    for one, row in (young, MONDAY + 2), (followed, MONDAY + 3):
        for level in 1, factor:
            assert picp(one.quantiles, level * EXPECTED[row], 98) > 0.9
    assert followed.quantiles[:, 49].mean() == pytest.approx(
        factor * EXPECTED[MONDAY + 3].mean(), rel=0.2
    )
    assert width(settled.quantiles) < 12 * factor


def test_a_meter_at_zero_is_followed_and_stays_marked():
    answer = issued(node_data(scaled(0, MONDAY * 24)), MONDAY + 30)
    assert (answer.quantiles.max(), answer.quality) == (0, "changed")


def test_a_cold_spell_is_no_step():
    load = LOAD * np.interp(
        np.arange(ROWS * 24) / 24 - MONDAY, [0, 2, 4, 6], [1, 1.8, 1.8, 1]
    ).reshape(-1, 24)
    assert not any(review(node_data(load), day(MONDAY + days), 200).notices for days in range(9))


def test_a_new_load_at_night_is_followed_in_its_own_hours():
    night = (np.arange(24) >= 22) | (np.arange(24) < 4)
    load, rows = LOAD + 60 * night * (ROW >= MONDAY), range(MONDAY + 3, MONDAY + 7)
    data = node_data(load, t=TEMPERATURE)
    quantiles = backtest(data, rows).reshape(4, 24, 99)
    added = quantiles[..., 49] - EXPECTED[rows]
    assert added[:, night].mean() == pytest.approx(60, rel=0.2)
    assert abs(added[:, 8:18].mean()) < 6
    assert picp(quantiles[:, night].reshape(-1, 99), load[rows][:, night].ravel(), 90) > 0.85
    assert issued(data, MONDAY + 3).quality == "changed"


def test_a_new_solar_farm_widens_the_middays():
    power, irradiance = solar()
    load, rows = LOAD - 1.5 * power * (ROW >= MONDAY), range(MONDAY + 3, MONDAY + 14)
    quantiles = backtest(node_data(load, t=TEMPERATURE, sun=irradiance), rows).reshape(-1, 24, 99)
    assert picp(quantiles[:, 10:15].reshape(-1, 99), load[rows][:, 10:15].ravel(), 90) > 0.75


@pytest.mark.parametrize("sign", [1, -1])
def test_a_bound_that_the_load_keeps_meeting_holds(sign):
    power, irradiance = solar()
    irradiance[MONDAY] = irradiance[irradiance.sum(axis=1).argmax()]
    answer = issued(node_data(sign * np.minimum(power, 60), sun=irradiance), MONDAY)
    assert np.abs(answer.quantiles).max() == 60
    assert [(n.kind, n.size) for n in answer.notices] == [
        ("ceiling" if sign > 0 else "floor", sign * 60)
    ]
    assert answer.quality == "ok"


def test_a_feeder_that_approaches_zero_may_export():
    power, irradiance = solar()
    season = np.clip(ROW / MONDAY, 0, 1) ** 4
    load = LOAD - 1.6 * season * power
    load -= load[:MONDAY].min() - 2
    irradiance[MONDAY] = 1.15 * irradiance[irradiance.sum(axis=1).argmax()]
    assert (
        issued(node_data(load, t=TEMPERATURE, sun=season * irradiance), MONDAY).quantiles.min() < 0
    )


def test_a_home_on_its_base_load_does_not():
    load = 0.1 + np.random.default_rng(0).gamma(0.3, 2, LOAD.shape)
    assert issued(node_data(load), MONDAY).quantiles.min() >= 0


@pytest.mark.parametrize("closed_is", [1, 0])
def test_a_column_of_closures_works_like_declared_ones(closed_is):
    closed = np.isin((ROW - MONDAY) // 7, [-20, -19, -9, -1])
    load = LOAD / 5 + 100 * (~closed & ~OFF) * (np.abs(np.arange(24) - 12) < 5)
    column = np.broadcast_to(closed == closed_is, load.shape).astype(float)
    for data in (
        node_data(load, flag=column),
        replace(node_data(load), closed=closed[:, 0].astype(float)),
    ):
        first_closed, first_open = (issued(data, row) for row in (MONDAY - 7, MONDAY))
        assert first_closed.quantiles[12, 49] < 40 < 110 < first_open.quantiles[12, 49]
        assert first_open.quality == "ok"


@pytest.mark.parametrize("days", [1, 20])
@pytest.mark.parametrize(
    ("name", "fault"),
    [("t", lambda t: t * 1.8 + 32), ("t", lambda t: t + 273), ("t", lambda t: 0 * t),
     ("sun", lambda sun: sun * 3600), ("sun", lambda sun: 0 * sun)],
)  # fmt: skip
def test_implausible_weather_is_treated_as_missing(name, fault, days):
    weather, wrong = {"t": TEMPERATURE, "sun": solar()[1]}, MONDAY - days < ROW
    faulty, missing = (
        review(
            node_data(LOAD, **weather | {name: np.where(wrong, values, weather[name])}),
            day(MONDAY),
            200,
        )
        for values in (fault(weather[name]), np.nan)
    )
    for variable in weather:
        np.testing.assert_array_equal(
            faulty.history.weather[variable], missing.history.weather[variable]
        )
    assert [(n.kind, n.last, n.others) for n in faulty.notices] == [
        ("weather", day(MONDAY), (name,))
    ]


def test_a_cloudburst_an_overcast_day_and_a_heat_record_are_plausible():
    rng = np.random.default_rng(0)
    rain = rng.exponential(1, LOAD.shape) * (rng.random((ROWS, 1)) < 0.3)
    cloud = np.where(rng.random((ROWS, 1)) < 0.1, 100, rng.uniform(0, 100, LOAD.shape))
    rain[MONDAY, 15], cloud[MONDAY] = 60, 100
    heat = TEMPERATURE + 20 * np.clip(np.arange(ROWS * 24) / 48 - MONDAY / 2 + 1, 0, 1).reshape(
        -1, 24
    )
    assert not review(node_data(LOAD, rain=rain, cloud=cloud, t=heat), day(MONDAY), 200).notices


@pytest.mark.parametrize(
    ("hours", "delay", "quality"),
    [
        (10, 0, "ok"),
        (8, 0, "ok"),
        (12, 0, "stale"),
        (34, 0, "stale"),
        (34, 34, "ok"),
        (99, 34, "stale"),
    ],
)
def test_readings_are_stale_only_if_they_are_later_than_usual(hours, delay, quality):
    load = LOAD.copy()
    load.ravel()[(MONDAY - 1) * 24 + 10 - hours :] = np.nan
    assert issued(replace(node_data(load), delay=delay), MONDAY).quality == quality
