"""Compare ec-auto with LightGBM, OpenSTEF and the project's other models. See docs/ec-auto.md."""

import argparse
import logging
import time
import warnings
from datetime import date, timedelta
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import gmean
from threadpoolctl import threadpool_limits

from benchmarks.peers.cases import COMPARISONS, Case, cases_of, outcomes, read_table
from ec_assets.evaluation.metrics import picp, quantile_loss
from ec_assets.models.forecasting import forecast_days
from ec_assets.models.history import Array, NodeData
from ec_assets.models.registry import build_model
from ec_assets.models.smoothing import ratio
from ec_assets.series import node_data_from_series

PEERS = ["lightgbm", "openstef-xgboost", "openstef-gblinear", "operators"]
MODELS = ["ec-auto", *PEERS, "ec-ise", "qr", "naive"]


def backtest(
    model: str, cases: list[Case], nodes: list[NodeData], days: list[date], folder: Path
) -> list[Array]:
    """(days, slots, 99) quantiles for each case; none where the model has no such forecast."""
    data = cases[0].data
    if model == "lightgbm":
        from benchmarks.peers.with_lightgbm import lightgbm_days

        others = [case for case in cases[0].of_each_meter(folder) if case not in cases]
        return lightgbm_days(nodes + [case.node_data(folder) for case in others], len(nodes), days)
    if model.startswith("openstef-"):
        from benchmarks.peers.with_openstef import PLACES, openstef_days

        preset = model.removeprefix("openstef-")
        return [
            np.array(list(openstef_days(preset, data, n, days))) for n in nodes if data in PLACES
        ]
    if model == "operators":
        return [_published(folder / data, nodes[0], days)] if data == "germany" else []
    forecaster = build_model(model, nodes[0].clock.step)
    return [np.array([f.quantiles for f in forecast_days(forecaster, n, days)]) for n in nodes]


def _published(project: Path, node: NodeData, days: list[date]) -> Array:
    """The operators' own forecast. It is a point, so only its median's errors mean anything."""
    forecast = read_table(project / "operator_forecast.csv").iloc[:, 0]
    span = node.days.first, node.days.first + timedelta(days=len(node.load) - 1)
    table = outcomes(node_data_from_series(forecast, None, node.clock, span), days)
    return np.repeat(table[..., None], 99, axis=-1)


def measure(comparison: str, model: str, every: int | None, folder: Path) -> pd.DataFrame:
    cases = cases_of(comparison, folder)
    nodes, days = [case.node_data(folder) for case in cases], cases[0].days(every)
    began = time.process_time()
    forecasts = backtest(model, cases, nodes, days, folder)
    cpu, rows = time.process_time() - began, []
    for case, node, forecast in zip(cases, nodes, forecasts, strict=bool(forecasts)):
        quantiles, outcome = forecast.reshape(-1, 99), outcomes(node, days).ravel()
        error = np.abs(quantiles[:, 49] - outcome)
        rows.append(
            {
                "comparison": comparison,
                "series": case.node,
                "model": model,
                "days": len(days),
                "loss": float(quantile_loss(quantiles, outcome)),
                "picp_90": float(picp(quantiles, outcome, 90)),
                "picp_98": float(picp(quantiles, outcome, 98)),
                "mae": np.nanmean(error),
                "mape": 100 * np.nanmean(ratio(error, np.abs(outcome))),
                "cpu_s": cpu / len(cases),
            }
        )
    return pd.DataFrame(rows)


def summary(results: pd.DataFrame) -> str:
    """A line for each series and model. Sets of many meters get geometric means."""
    many = [name for name, cases in COMPARISONS.items() if not cases[0].node]
    series = results["series"].mask(results["comparison"].isin(many), "meters")
    groups = results.groupby(["comparison", series, "days", "model"])
    table = groups.mean(numeric_only=True)
    table["loss"] = groups["loss"].agg(gmean)
    return table.to_string(float_format="{:.5g}".format)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.peers", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the data sets' projects")
    parser.add_argument("--models", nargs="+", default=MODELS, choices=MODELS)
    parser.add_argument("--sets", nargs="+", default=list(COMPARISONS), choices=COMPARISONS)
    parser.add_argument("--every", type=int, help="forecast every Nth day")
    parser.add_argument("--results", type=Path, help="a CSV file that keeps rows between runs")
    options = parser.parse_args()
    logging.disable(logging.WARNING)  # OpenSTEF warns of every weather variable that is absent
    warnings.simplefilter("ignore")
    threadpool_limits(1)

    kept = options.results and options.results.exists()
    results = pd.read_csv(options.results) if kept else pd.DataFrame()
    for comparison, model in product(options.sets, options.models):
        results = pd.concat([results, measure(comparison, model, options.every, options.data)])
        results = results.drop_duplicates(["comparison", "series", "model", "days"], keep="last")
        if options.results:
            results.to_csv(options.results, index=False)
    print(summary(results.reset_index(drop=True)))


if __name__ == "__main__":
    main()
