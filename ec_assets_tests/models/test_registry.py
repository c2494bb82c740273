"""Settings, names, and what every one of the paper's models and benchmarks promises."""

import pickle
import subprocess
import sys
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pydantic import ValidationError

from ec_assets.errors import InputError
from ec_assets.models.base import TooLittleData
from ec_assets.models.copula import CopulaModel
from ec_assets.models.registry import BUILT_IN, build_model
from ec_assets.models.settings import CopulaSettings, format_duration, parse_duration
from ec_assets_tests.models.synthetic import forecast, heated_load, history_of

QUARTER = timedelta(minutes=15)
CUSTOM = {
    "printed": CopulaSettings(
        lags=["1d", "7d"], weather=["temperature"], bandwidth="ise-printed", grid_points=50
    ),
    "narrow": CopulaSettings(lags=["8h", "7d"], weather=["temperature"], bandwidth=0.001),
    "bare": CopulaSettings(lags=[]),
}
NAMES = [name for name in [*BUILT_IN, *CUSTOM] if name != "ec-auto"]


def small_model(name):
    model = build_model(name, timedelta(hours=8), CUSTOM)
    if name in ("ec-ql2", "ec-rot2"):  # their three shortest lags coincide at so long a step
        model = replace(model, lags=("8h", "1d", "7d"))
    return replace(model, grid_points=50) if isinstance(model, CopulaModel) else model


def damaged(kind):
    load, temperature = heated_load(days=50, slots=3)
    match kind:
        case "two weeks":
            load[:-16] = np.nan
        case "stale":
            load[-5:] = np.nan
        case "gaps":
            load[np.random.default_rng(0).random(load.shape) < 0.4] = np.nan
        case "a slot never read":
            load[:, 1] = np.nan
        case "no weather on the day":
            temperature[-3:] = np.nan
        case "no weather":
            temperature = None
        case "negative":
            load -= 200
    return history_of(load, temperature)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    "kind",
    [
        "two weeks",
        "stale",
        "gaps",
        "a slot never read",
        "no weather on the day",
        "no weather",
        "negative",
    ],
)
def test_a_damaged_history_gets_a_sensible_forecast(name, kind):
    model, history = small_model(name), damaged(kind)
    fit = model.fit(history)
    answer = model.predict(fit, history, np.random.default_rng(0))
    low, high = np.nanmin(history.load), np.nanmax(history.load)
    assert answer.quantiles.shape == (3, 99)
    assert (np.diff(answer.quantiles) >= 0).all()
    assert (answer.quantiles[:, 0] < answer.quantiles[:, -1]).all()
    assert (np.abs(answer.mean - (low + high) / 2) < high - low).all()
    assert all(0.001 <= row.bandwidth <= 1 for row in model.bandwidths(fit, history))
    assert np.isfinite(fit["errors"]).any()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("value", [0.0, -7.3])
def test_a_constant_load_is_forecast_exactly(name, value):
    history = history_of(np.full((40, 3), value), heated_load(40, 3)[1])
    answer = forecast(small_model(name), history)
    assert_allclose(answer.quantiles, value)
    assert_allclose(answer.mean, value)


@pytest.mark.parametrize("name", NAMES)
def test_one_day_of_readings_is_too_little(name):
    load, temperature = heated_load(20, 3)
    load[:-4] = np.nan
    with pytest.raises(TooLittleData):
        forecast(small_model(name), history_of(load, temperature))


@pytest.mark.parametrize("name", NAMES)
def test_the_unit_of_the_load_does_not_matter(name):
    load, temperature = heated_load(50, 3)
    small, large = (
        forecast(small_model(name), history_of(load * scale, temperature)).quantiles / scale
        for scale in (2.0**-20, 2.0**20)
    )
    assert_allclose(small, large, rtol=1e-3)


@pytest.mark.parametrize("name", ["ec-rot2", "qr", "naive"])
def test_past_errors_end_two_days_before_the_tuning_day(name):
    load, temperature = heated_load(400, 3)
    load[-4, 1] += 500
    errors = small_model(name).fit(history_of(load, temperature))["errors"]
    assert (errors.shape, errors.dtype) == ((364, 3), np.float32)
    assert_array_equal(np.argwhere(errors > 300), [[363, 1]])


@pytest.mark.parametrize("minutes", [5, 6, 10, 12, 15, 20, 30, 40, 45, 48, 60])
def test_the_papers_lags_hold_at_any_step(minutes):
    step = timedelta(minutes=minutes)
    lags = [parse_duration(lag) for lag in build_model("ec-ql2", step).lags]
    assert len(set(lags)) == 5
    for lag, quarters in zip(lags, [1, 12, 24, 96, 672], strict=True):
        assert not lag % step
        assert abs(lag - quarters * QUARTER) <= step / 2 or lag == step


def test_a_users_model_takes_its_settings():
    settings = CopulaSettings(
        lags=["36h"], weather=["wind"], weather_lags=["0h", "-90min"], bandwidth=[0.1, 0.2, 1, 0.4]
    )
    model = build_model("mine", QUARTER, {"mine": settings}, history_days=100)
    assert [v.name for v in model.variables] == ["load", "load-36h", "wind", "wind+90min"]
    assert (model.lookback_days, model.bandwidth) == (102, (0.1, 0.2, 1, 0.4))
    assert model.weather_columns([]) == ["wind"]
    assert pickle.loads(pickle.dumps(model)) == model
    own = {"mine": CopulaSettings(history_days=30)}
    assert build_model("mine", QUARTER, own, history_days=100).history_days == 30


@pytest.mark.parametrize("name", ["ec-ise", "qr"])
def test_built_in_models_use_the_temperature_if_there_is_one(name):
    model = build_model(name, QUARTER)
    assert model.weather_columns(["wind", "temperature"]) == ["temperature"]
    assert model.weather_columns(["wind"]) == []


def test_an_unknown_name_and_a_lag_between_steps_are_refused():
    custom = {"mine": CopulaSettings(lags=["50min"])}
    with pytest.raises(InputError, match=r'unknown model "ec-isa".*ec-ise.*mine'):
        build_model("ec-isa", QUARTER, custom)
    with pytest.raises(InputError, match=r'\[model.mine\] lags: "50min".*such as "45min"'):
        build_model("mine", QUARTER, custom)


@pytest.mark.parametrize(
    ("table", "fix"),
    [
        ({"lags": "7d"}, "give a list"),
        ({"lags": [672]}, "write it like"),
        ({"lags": ["1 month"]}, "write it like"),
        ({"lags": ["0h"]}, "longer than zero"),
        ({"lags": ["999999w"]}, "at most"),
        ({"lags": ["1d", "24h"]}, "remove it"),
        ({"weather": "temperature"}, "give a list"),
        ({"weather": ["wind", "wind"]}, "remove one"),
        ({"weather_lags": ["-25h"]}, "a day ahead"),
        ({"weather_lags": []}, "0h"),
        ({"bandwidth": "silverman"}, "rule-of-thumb"),
        ({"bandwidth": True}, "a number"),
        ({"bandwidth": 0}, "such as 0.02"),
        ({"bandwidth": float("nan")}, "such as 0.02"),
        ({"bandwidth": [0.1]}, "a list of 2"),
        ({"scenarios": 0}, "greater than or equal to 1"),
    ],
)
def test_a_wrong_setting_states_the_fix(table, fix):
    with pytest.raises(ValidationError, match=fix) as error:
        CopulaSettings(**table)
    assert error.value.error_count() == 1


@pytest.mark.parametrize(
    ("text", "shortest"), [("1w", "7d"), ("1d12h", "36h"), ("1.5h", "90min"), ("-60min", "-1h")]
)
def test_durations(text, shortest):
    assert format_duration(parse_duration(text)) == shortest


def test_naming_models_loads_no_numerical_solver():
    code = "import sys, ec_assets.models.registry; print({'scipy', 'statsmodels'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
