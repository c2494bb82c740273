"""Compare ec-auto with LightGBM, OpenSTEF and the project's other models. See docs/ec-auto.md."""

import argparse
import logging
import time
import warnings
from collections.abc import Iterable
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.peers.cases import CASES, Case, outcomes
from benchmarks.peers.with_lightgbm import lightgbm_days
from benchmarks.peers.with_openstef import openstef_days
from ec_assets.evaluation.metrics import picp, quantile_loss
from ec_assets.models.forecasting import forecast_days
from ec_assets.models.history import Array, NodeData
from ec_assets.models.registry import build_model

PEERS = ["lightgbm", "lightgbm-relative", "openstef-xgboost", "openstef-gblinear"]
MODELS = ["ec-auto", *PEERS, "ec-ise", "qr", "naive"]


def backtest(model: str, case: Case, node_data: NodeData, days: list[date]) -> Iterable[Array]:
    if model.startswith("lightgbm"):
        return lightgbm_days(node_data, days, relative=model == "lightgbm-relative")
    if model.startswith("openstef-"):
        return openstef_days(model.removeprefix("openstef-"), case.data, node_data, days)
    forecasts = forecast_days(build_model(model, node_data.clock.step), node_data, days)
    return (forecast.quantiles for forecast in forecasts)


def measure(model: str, case: Case, node_data: NodeData, every: int) -> dict[str, object]:
    days = case.days(every)
    cpu, wall = time.process_time(), time.perf_counter()
    quantiles = np.concatenate(list(backtest(model, case, node_data, days)))
    cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
    outcome = outcomes(node_data, days).ravel()
    return {
        "series": case.name,
        "model": model,
        "every": every,
        "loss": float(quantile_loss(quantiles, outcome)),
        "picp_90": float(picp(quantiles, outcome, 90)),
        "picp_98": float(picp(quantiles, outcome, 98)),
        "cpu_s": cpu,
        "wall_s": wall,
    }


def summary(results: pd.DataFrame) -> str:
    """One line for each series and model; the ten low-voltage sites are averaged."""
    series = results["series"].str.replace(r"lv_\d+$", "sites", regex=True)
    table = results.groupby([series, "every", "model"], sort=False).mean(numeric_only=True)
    return table.sort_index().to_string(float_format="{:.5g}".format)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.peers", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the data sets' projects")
    parser.add_argument("--models", nargs="+", default=MODELS, choices=MODELS)
    parser.add_argument("--series", default="", help="only the series whose name contains this")
    parser.add_argument("--every", type=int, default=3, help="forecast every Nth day")
    parser.add_argument("--results", type=Path, help="a CSV file that keeps rows between runs")
    options = parser.parse_args()
    cases = [case for case in CASES if options.series in case.name]
    if not cases:
        parser.error(f"--series matches none of: {', '.join(case.name for case in CASES)}")
    logging.disable(logging.WARNING)  # OpenSTEF warns of every weather variable that is absent
    warnings.simplefilter("ignore")
    threadpool_limits(1)

    kept = options.results and options.results.exists()
    results = pd.read_csv(options.results) if kept else pd.DataFrame()
    for case in cases:
        node_data = case.node_data(options.data)
        for model in options.models:
            results = pd.concat(
                [results, pd.DataFrame([measure(model, case, node_data, options.every)])]
            )
            results = results.drop_duplicates(["series", "model", "every"], keep="last")
            if options.results:
                results.to_csv(options.results, index=False)
    print(summary(results.reset_index(drop=True)))


if __name__ == "__main__":
    main()
