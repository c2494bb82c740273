"""Models by name."""

import math
from collections.abc import Mapping
from datetime import timedelta
from types import MappingProxyType

from ec_assets.errors import InputError
from ec_assets.models.base import Model
from ec_assets.models.settings import CopulaSettings, Rule, format_duration, parse_duration

_WEEK = ("7d",)
_HOURS_TO_WEEK = ("15min", "3h", "6h", "1d", "7d")  # the paper's 1, 12, 24, 96 and 672 steps
_PAPER: dict[str, tuple[tuple[str, ...], Rule]] = {
    "ec-ise": (_WEEK, "ise"),
    "ec-ql1": (_WEEK, "ql"),
    "ec-ql2": (_HOURS_TO_WEEK, "ql"),
    "ec-rot1": (_WEEK, "rule-of-thumb"),
    "ec-rot2": (_HOURS_TO_WEEK, "rule-of-thumb"),
}
BENCHMARKS = ("qr", "naive")
BUILT_IN = ("ec-auto", *_PAPER, *BENCHMARKS)


def build_model(
    name: str,
    step: timedelta,
    custom: Mapping[str, CopulaSettings] = MappingProxyType({}),
    history_days: int = 365,
) -> Model:
    """A built-in model, or the one that a `[model.NAME]` table in `custom` describes."""
    # The models are imported here so that reading a config does not load SciPy.
    if name == "ec-auto":
        from ec_assets.models.auto import AutoModel

        return AutoModel()
    if name == "qr":
        from ec_assets.models.benchmarks.quantile_regression import QuantileRegressionModel

        return QuantileRegressionModel(history_days)
    if name == "naive":
        from ec_assets.models.benchmarks.naive import NaiveModel

        return NaiveModel()

    from ec_assets.models.copula import CopulaModel

    if name in _PAPER:
        lags, rule = _PAPER[name]
        return CopulaModel(
            lags=tuple(_nearest_multiple(lag, step) for lag in lags),
            weather=("temperature",),
            bandwidth=rule,
            history_days=history_days,
            weather_optional=True,
        )
    if name not in custom:
        raise InputError(
            f'unknown model "{name}"; use one of {", ".join([*BUILT_IN, *custom])}, '
            f"or describe it in a [model.{name}] table"
        )
    settings = custom[name]
    _check_lags(name, settings, step)
    return CopulaModel(**{"history_days": history_days, **settings.model_dump(exclude_none=True)})


def _nearest_multiple(lag: str, step: timedelta) -> str:
    """The nearest whole number of steps, the shorter of two, and never none."""
    duration = parse_duration(lag)
    steps = max(math.ceil(abs(duration) / step - 0.5), 1)
    return format_duration(steps * step * (-1 if duration < timedelta() else 1))


def _check_lags(name: str, settings: CopulaSettings, step: timedelta) -> None:
    for key, lags in (("lags", settings.lags), ("weather_lags", settings.weather_lags)):
        for lag in lags:
            if parse_duration(lag) % step:
                raise InputError(
                    f'[model.{name}] {key}: "{lag}" is no multiple of the step, '
                    f'"{format_duration(step)}"; use one that is, such as '
                    f'"{_nearest_multiple(lag, step)}"'
                )
