"""ec-auto where its weather is less than ideal: forecasts after observations, and a short past."""

import argparse
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

from benchmarks.peers.cases import Case, outcomes, rows_of
from ec_assets.clock import DAY, days_between
from ec_assets.evaluation.metrics import picp, quantile_loss
from ec_assets.models.auto import AutoModel
from ec_assets.models.forecasting import forecast_days
from ec_assets.models.history import NodeData, WeatherVariable

CASE = Case("gefcom2012", "total", "2007-01-01", "2007-12-31")
STARTS = [date(2007, month, 8) for month in range(1, 13, 2)]
ERROR, ERROR_HOURS = 1.6, 24  # the synthetic forecasts' mean absolute error in °C, and its memory


def with_synthetic_forecasts(node: NodeData, first: date) -> NodeData:
    """Observed temperature before `first`, and forecasts of it from then on."""
    observed, (row,) = node.weather["temperature"].value, rows_of(node, [first])
    shocks = np.random.default_rng(first.toordinal()).normal(size=observed[row:].size)
    errors = lfilter([1], [1, -np.exp(-1 / ERROR_HOURS)], shocks).reshape(-1, observed.shape[1])
    value, issued = observed.copy(), np.full(observed.shape, -np.inf)
    value[row:] += errors * ERROR / np.abs(errors).mean()
    days = (node.days.first + timedelta(days=at) for at in range(row, len(issued)))
    issued[row:] = [[node.clock.cutoff(day).timestamp()] for day in days]
    return replace(node, weather={"temperature": WeatherVariable(value, issued, value)})


def with_short_weather(node: NodeData, first: date) -> NodeData:
    value = node.weather["temperature"].value.copy()
    value[: max(rows_of(node, [first])[0], 0)] = np.nan
    return replace(node, weather={"temperature": WeatherVariable.observed(value)})


def scored(nodes: list[NodeData], days: int) -> tuple[float, float]:
    """Loss and 90% coverage over so many days from each start, with its own data for each."""
    quantiles, outcome = [], []
    for node, first in zip(nodes, STARTS, strict=True):
        span = days_between(first, first + (days - 1) * DAY)
        quantiles += [forecast.quantiles for forecast in forecast_days(AutoModel(), node, span)]
        outcome.append(outcomes(node, span).ravel())
    pair = np.concatenate(quantiles), np.concatenate(outcome)
    return float(quantile_loss(*pair)), float(picp(*pair, 90))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.weather", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the data sets' projects")
    node = CASE.node_data(parser.parse_args().data)
    threadpool_limits(1)
    _, coverage = scored([with_synthetic_forecasts(node, first) for first in STARTS], 21)
    print(f"First three weeks of synthetic forecasts: the 90% interval covers {coverage:.1%}")
    whole, _ = scored([node] * len(STARTS), 7)
    for days in 11, 30, 60, 92, 180:
        loss, _ = scored([with_short_weather(node, first - days * DAY) for first in STARTS], 7)
        print(f"{days} days of weather: {loss / whole:.2f} times the loss")


if __name__ == "__main__":
    main()
