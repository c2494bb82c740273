"""Forecast a pandas Series, without a project and without Dagster."""

from collections.abc import Collection, Mapping
from datetime import date

import numpy as np
import pandas as pd
from pydantic import ValidationError

from ec_assets.clock import days_between, to_stamps
from ec_assets.config import ForecastSettings, explain
from ec_assets.errors import InputError
from ec_assets.grid.tree import suggestion
from ec_assets.models.base import QUANTILE_COLUMNS
from ec_assets.models.forecasting import check_within_data, forecast_days
from ec_assets.series import record_from_series, record_span


def forecast(
    load: pd.Series,
    day: date | str,
    last: date | str | None = None,
    *,
    weather: pd.DataFrame | None = None,
    model: str | Mapping[str, object] = "ec-auto",
    timezone: str | None = None,
    step: str = "15min",
    holidays: str | None = None,
    extra_holidays: Collection[date | str] = (),
    cutoff: str = "10:00",
) -> pd.DataFrame:
    """Day-ahead quantiles for `day`, or for each day from `day` to `last`.

    Each day is forecast from the load up to `cutoff` on the day before; later load is ignored.

    Args:
        load: Mean power, with a zone-aware index of interval starts at any regular step.
        weather: Numeric columns such as `temperature`, with a zone-aware index. It is taken as the
            forecast, so it must cover the days.
        model: A built-in name, or the keys of a `[model.NAME]` table.
        timezone: Where days begin. Default: the zone of `load`.
        step, holidays, extra_holidays, cutoff: As in ec.toml.

    Returns:
        A row for each step, in local time, with `mean`, `q01` … `q99` and `quality`.

    Raises:
        InputError: An argument is unusable; the message says how to mend it.
    """
    load = _checked("load", load, pd.Series)
    weather = None if weather is None else _checked("weather", weather, pd.DataFrame)
    name = model if isinstance(model, str) else "custom"
    try:
        settings = ForecastSettings.model_validate(
            {
                "timezone": timezone or str(load.index.tz),
                "step": step,
                "holidays": holidays,
                "extra_holidays": list(extra_holidays),
                "cutoff": cutoff,
                "models": [name],
                "model": {} if isinstance(model, str) else {name: model},
            }
        )
    except ValidationError as error:
        raise InputError("\n".join(map(explain, error.errors()))) from None
    clock, forecaster = settings.clock, settings.build_models()[name]
    available = [] if weather is None else list(map(str, weather))
    for column in set(forecaster.weather_columns(available)) - set(available):
        raise InputError(f'weather has no column "{column}"; {suggestion(column, available)}')

    days = days_between(_day(day), _day(last or day))
    if not days:
        raise InputError(f"last, {last}, is before day, {day}; swap them")
    measured = load.dropna().index.tz_convert(clock.timezone)
    check_within_data(days, measured[0].date(), measured[-1].date(), "load")
    span = record_span(days[0], days[-1], forecaster.lookback_days)
    record = record_from_series(load, weather, clock, span, holidays, settings.extra_holidays)
    frames = []
    forecasts = forecast_days(forecaster, record, days, seed=(str(load.name), name))
    for delivery, result in zip(days, forecasts, strict=True):
        grid = clock.grid(delivery)
        index = to_stamps(grid.start).tz_convert(clock.timezone).rename("timestamp")
        values = np.column_stack([result.mean, result.quantiles])[grid.slot]
        frames.append(
            pd.DataFrame(values, index, ["mean", *QUANTILE_COLUMNS]).assign(quality=result.quality)
        )
    return pd.concat(frames)


def _day(day: date | str) -> date:
    try:
        return date.fromisoformat(str(day)[:10])
    except ValueError:
        raise InputError(f'"{day}" is not a day; write it as "2024-12-31"') from None


def _checked(
    name: str, data: pd.Series | pd.DataFrame, kind: type[pd.Series | pd.DataFrame]
) -> pd.Series | pd.DataFrame:
    if not isinstance(data, kind) or getattr(data.index, "tz", None) is None:
        raise InputError(
            f"{name} must be a pandas {kind.__name__} with a zone-aware DatetimeIndex; "
            "use tz_localize() on a naive one"
        )
    if data.index.has_duplicates:
        raise InputError(f"{name} has {data.index[data.index.duplicated()][0]} twice; keep one")
    try:
        data = data.astype(float).sort_index()
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers only") from None
    if not np.isfinite(data.to_numpy()).any():
        raise InputError(f"{name} holds no values")
    return data
