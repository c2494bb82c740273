"""Forecasts from any moment: loss and coverage by lead, and fev-bench's task on GEFCom2012."""

import argparse
from collections.abc import Iterable, Iterator
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import ec_assets
from benchmarks.peers.cases import Case, cases_of, read_table
from ec_assets.clock import DAY
from ec_assets.evaluation.metrics import picp, quantile_loss
from ec_assets.models.auto import AutoModel
from ec_assets.models.forecasting import forecast_days, history_for, try_fit
from ec_assets.models.history import NodeData
from ec_assets.models.rolling.issuing import Issue, issue_from
from ec_assets.models.rolling.model import RollingModel
from ec_assets.moments import MAX_HORIZON

LEADS = {"1 h": (0, 1), "6 h": (5, 6)} | {f"day {n}": (24 * n - 24, 24 * n) for n in range(1, 8)}


def issued(
    node_data: NodeData, moments: Iterable[datetime]
) -> Iterator[tuple[Issue, np.ndarray, np.ndarray]]:
    """Each issue with its steps' positions in the record, and their quantiles."""
    model, fits = RollingModel(), {}
    for moment in moments:
        issue = Issue(node_data.clock, moment, MAX_HORIZON)
        day = model.tuning_day(history_for(model, node_data, issue.day_ahead))
        if day not in fits:
            fits[day] = try_fit(model, history_for(model, node_data, day))
        slots = {day: issue.steps(day).slot for day in issue.days}
        forecasts = zip(slots.values(), issue_from(model, fits[day], node_data, issue), strict=True)
        positions = [
            (day - node_data.days.first).days * node_data.clock.slots + slots[day] for day in slots
        ]
        yield (
            issue,
            np.concatenate(positions),
            np.concatenate([one.quantiles[at] for at, one in forecasts]),
        )


def by_lead(case: Case, folder: Path, hours: int) -> pd.Series:
    """Issues `hours` apart. "next hour" and "at cutoff" are losses relative to the day-ahead's."""
    node_data, days = case.node_data(folder, days_after=9), case.days(1)
    slots, outcome = node_data.clock.slots, node_data.load.ravel()
    day_ahead = np.full((outcome.size, 99), np.nan)
    first = (days[0] - node_data.days.first).days * slots
    day_ahead[first : first + len(days) * slots] = np.concatenate(
        [one.quantiles for one in forecast_days(AutoModel(), node_data, days)]
    )
    start = datetime.fromtimestamp(node_data.clock.grid(days[0]).start[0], UTC)
    moments = (start + timedelta(hours=n) for n in range(0, 24 * len(days) - 2, hours))
    _, positions, quantiles = (
        np.array(part) for part in zip(*issued(node_data, moments), strict=True)
    )
    result = {}
    for name, (begin, end) in LEADS.items():
        steps = slice(begin * slots // 24, end * slots // 24)
        at, forecast = positions[:, steps].ravel(), quantiles[:, steps].reshape(-1, 99)
        result[name] = 100 * picp(forecast, outcome[at], 90)
        if name == "1 h":
            ratio = quantile_loss(forecast, outcome[at]) / quantile_loss(day_ahead[at], outcome[at])

    losses = []
    for issue, at, forecast in issued(node_data, map(node_data.clock.cutoff, days[::9])):
        tomorrow = at // slots == (issue.today + DAY - node_data.days.first).days
        at = at[tomorrow]
        losses.append([quantile_loss(q, outcome[at]) for q in (forecast[tomorrow], day_ahead[at])])
    rolling, standard = np.nansum(losses, axis=0)
    return pd.Series(result | {"next hour": ratio, "at cutoff": rolling / standard})


def fev_loss(folder: Path) -> float:
    """The scaled quantile loss over the last ten weeks, each forecast from the load before it."""
    load, weather = (
        read_table(folder / "fev_gfc12" / name)
        for name in ("meters/load.csv", "weather/weather.csv")
    )
    levels, losses = np.arange(1, 10) / 10, []
    for _, series in load.items():
        for start in range(len(series) - 1680, len(series), 168):
            past, outcome = series.iloc[:start], series.iloc[start : start + 168]
            options = {"timezone": "Etc/GMT+5", "step": "60min", "holidays": "US"}
            forecast = ec_assets.forecast_from(past, outcome.index[0], weather=weather, **options)
            errors = (
                outcome.to_numpy()[:, None] - forecast[[f"q{n}0" for n in range(1, 10)]].to_numpy()
            )
            pinball = np.maximum(levels * errors, (levels - 1) * errors).mean()
            losses.append(2 * pinball / past.diff(24).abs().mean())
    return float(np.mean(losses))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.rolling", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the data sets' projects")
    sets = ["wpd", "uk_lv10", "london_buildings", "fev_gfc12"]
    parser.add_argument("--sets", nargs="+", default=sets, choices=sets)
    options = parser.parse_args()
    threadpool_limits(1)
    for name in options.sets:
        if name == "fev_gfc12":
            print(f"fev_gfc12: scaled quantile loss {fev_loss(options.data):.3f}")
            continue
        cases = cases_of(name, options.data)
        if name == "london_buildings":
            nodes = read_table(options.data / name / "meters/load.csv")
            cases = [Case(name, node, "2017-01-01", str(date(2017, 12, 23))) for node in nodes]
        # Prime numbers, so that the issues pass through all hours of the day.
        hours = {"wpd": 7, "uk_lv10": 31, "london_buildings": 101}[name]
        table = pd.DataFrame([by_lead(case, options.data, hours) for case in cases])
        print(name, table.mean().to_frame().T.round(3).to_string(index=False), sep="\n", flush=True)


if __name__ == "__main__":
    main()
