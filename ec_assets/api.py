"""Forecast a pandas Series, without a project and without Dagster."""

from collections.abc import Collection, Iterable, Mapping
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
from pydantic import ValidationError

from ec_assets.blas import single_threaded
from ec_assets.clock import DAY, Clock, Grid, days_between, to_stamps
from ec_assets.config import ForecastSettings, explain
from ec_assets.errors import InputError
from ec_assets.grid.tree import suggestion
from ec_assets.models.base import QUANTILE_COLUMNS
from ec_assets.models.forecasting import (
    Forecast,
    check_within_data,
    forecast_days,
    history_for,
    try_fit,
)
from ec_assets.models.rolling.issuing import Issue, issue_from
from ec_assets.models.rolling.model import RollingModel
from ec_assets.moments import parse_as_of, parse_horizon
from ec_assets.series import Weather, node_data_from_series, span_needed


def forecast(
    load: pd.Series,
    day: date | str,
    last: date | str | None = None,
    *,
    weather: Weather | None = None,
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
            forecast, so it must cover the days. With a column `issued_at`, each day uses what was
            issued by its cutoff; stamps may then repeat, and NaT marks an observation. For several
            sites, a mapping of their names to such frames.
        model: A built-in name, or the keys of a `[model.NAME]` table.
        timezone: Where days begin. Default: the zone of `load`.
        step, holidays, extra_holidays, cutoff: As in ec.toml.

    Returns:
        A row for each step, in local time, with `mean`, `q01` … `q99` and `quality`.

    Raises:
        InputError: An argument is unusable; the message says how to mend it.
    """
    name = model if isinstance(model, str) else "custom"
    own = {
        "cutoff": cutoff,
        "models": [name],
        "model": {} if isinstance(model, str) else {name: model},
    }
    load, weather, settings = _prepared(
        load, weather, timezone, step, holidays, extra_holidays, **own
    )
    clock, forecaster = settings.clock, settings.build_models()[name]

    days = days_between(_day(day), _day(last or day))
    if not days:
        raise InputError(f"last, {last}, is before day, {day}; swap them")
    measured = load.dropna().index.tz_convert(clock.timezone)
    check_within_data(days, measured[0].date(), measured[-1].date(), "load")
    span = span_needed(days[0], days[-1], forecaster.lookback_days)
    node_data = node_data_from_series(load, weather, clock, span, holidays, settings.extra_holidays)
    available = node_data.variables
    for column in set(forecaster.weather_columns(available)) - set(available):
        raise InputError(f'weather has no column "{column}"; {suggestion(column, available)}')
    forecasts = forecast_days(forecaster, node_data, days, seed=(str(load.name), name))
    return single_threaded(_table, clock, map(clock.grid, days), forecasts)


def forecast_from(
    load: pd.Series,
    as_of: datetime | str,
    horizon: timedelta | str = "7d",
    *,
    weather: Weather | None = None,
    timezone: str | None = None,
    step: str = "15min",
    holidays: str | None = None,
    extra_holidays: Collection[date | str] = (),
) -> pd.DataFrame:
    """Quantiles by `ec-auto` for the steps from `as_of` on, from the load before it.

    Args:
        as_of: A time such as "2024-12-31 14:00", local unless it has an offset.
        horizon: How far to forecast, such as "6h"; seven days at most.
        load, weather, timezone, step, holidays, extra_holidays: As in `forecast`. Past the end of
            `weather` the forecast goes on, wider, and marked `missing_weather`.

    Returns:
        A row for each step, in local time, with `mean`, `q01` … `q99` and `quality`.

    Raises:
        InputError: An argument is unusable; the message says how to mend it.
    """
    load, weather, settings = _prepared(load, weather, timezone, step, holidays, extra_holidays)
    clock, model = settings.clock, RollingModel()
    issue = Issue(
        clock, parse_as_of(as_of, clock, "as_of"), parse_horizon(horizon, clock, "horizon")
    )
    measured = load.dropna().index.tz_convert(clock.timezone)
    check_within_data([issue.today], measured[0].date(), measured[-1].date(), "load")
    span = span_needed(issue.today, issue.days[-1] + DAY, model.lookback_days)
    node_data = node_data_from_series(load, weather, clock, span, holidays, settings.extra_holidays)
    tuning_day = model.tuning_day(history_for(model, node_data, issue.day_ahead))
    fit = single_threaded(try_fit, model, history_for(model, node_data, tuning_day))
    forecasts = single_threaded(issue_from, model, fit, node_data, issue)
    return _table(clock, map(issue.steps, issue.days), forecasts)


def _prepared(
    load: pd.Series,
    weather: Weather | None,
    timezone: str | None,
    step: str,
    holidays: str | None,
    extra_holidays: Collection[date | str],
    **others: object,
) -> tuple[pd.Series, Weather | None, ForecastSettings]:
    load = _checked("load", load, pd.Series)
    if isinstance(weather, Mapping):
        weather = {str(s): _checked(f"weather[{s!r}]", w, pd.DataFrame) for s, w in weather.items()}
    elif weather is not None:
        weather = _checked("weather", weather, pd.DataFrame)
    keys = {"timezone": timezone or str(load.index.tz), "step": step, "holidays": holidays}
    try:
        return (
            load,
            weather,
            ForecastSettings.model_validate(
                keys | others | {"extra_holidays": list(extra_holidays)}
            ),
        )
    except ValidationError as error:
        raise InputError("\n".join(map(explain, error.errors()))) from None


def _table(clock: Clock, grids: Iterable[Grid], forecasts: Iterable[Forecast]) -> pd.DataFrame:
    starts, values, quality = [], [], list[str]()
    for grid, result in zip(grids, forecasts, strict=True):
        starts.append(grid.start)
        values.append(np.column_stack([result.mean, result.quantiles])[grid.slot])
        quality += [result.quality] * len(grid.slot)
    index = to_stamps(np.concatenate(starts)).tz_convert(clock.timezone).rename("timestamp")
    table = pd.DataFrame(np.concatenate(values), index, ["mean", *QUANTILE_COLUMNS])
    return table.assign(quality=quality)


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
    keys, issued = data.index, None
    if isinstance(data, pd.DataFrame) and "issued_at" in data:
        issued, data = data["issued_at"], data.drop(columns="issued_at")
        if not all(getattr(time, "tzinfo", None) for time in issued.dropna().unique()):
            raise InputError(
                f"{name}: issued_at must hold zone-aware times, or NaT for observations; "
                "use pd.to_datetime(..., utc=True) or tz_localize()"
            )
        issued = pd.to_datetime(issued, utc=True)
        keys = pd.MultiIndex.from_arrays([data.index, issued])
    if keys.has_duplicates:
        raise InputError(f"{name} has {data.index[keys.duplicated()][0]} twice; keep one")
    try:
        data = data.astype(float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers only") from None
    if not np.isfinite(data.to_numpy()).any():
        raise InputError(f"{name} holds no values")
    return (data if issued is None else data.assign(issued_at=issued.array)).sort_index()
