"""What each part of ec-auto earns: its loss with that part taken out, on the design series."""

import argparse
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.peers.cases import FORECAST_WEATHER, HOME_WEATHER, SUN, Case, outcomes
from ec_assets.evaluation.metrics import quantile_loss
from ec_assets.models.auto import AutoModel, model
from ec_assets.models.auto.distribution import copula, uncertainty
from ec_assets.models.auto.point import anchor, drivers, ridge
from ec_assets.models.auto.point.experts import STYLES
from ec_assets.models.forecasting import forecast_days
from ec_assets.models.history import NodeData

CASES = [  # none of these days is in the comparison with the peers
    Case("gefcom2012", "total", "2005-02-01", "2005-05-31"),
    Case("gefcom2012", "zone_10", "2008-01-01", "2008-03-15"),
    Case("wpd", "substation", "2018-04-01", "2018-07-31"),
    Case("wpd", "substation", "2020-03-15", "2020-05-15"),
    Case("germany", "germany", "2022-12-15", "2023-06-15"),
    Case("wpd", "solar", "2018-08-01", "2018-11-30", SUN),
    Case("tetouan", "zone_2", "2017-03-01", "2017-06-30"),
    Case("uk_lv10", "lv_04", "2013-07-10", "2013-08-31", ()),
    Case("london_homes", "MAC000009", "2013-04-01", "2013-06-30", HOME_WEATHER),
    Case(
        "postcovid", "load", "2019-10-01", "2020-01-15", FORECAST_WEATHER, 3, "observed_weather.csv"
    ),
]


def not_caught_up(points: anchor.Points, *_: object) -> anchor.Points:
    none = np.zeros((len(points.forecast), 24))
    return points._replace(doubt=none, change=none)


REMOVALS = {
    "seasonal expert": patch.object(anchor, "STYLES", (STYLES[1], STYLES[1])),
    "day-to-day expert": patch.object(anchor, "STYLES", (STYLES[0], STYLES[0])),
    "Huber weights": patch.object(ridge, "HUBER", np.inf),
    "cleaning": patch.object(model, "cleaned", lambda history: (history.load, history)),
    "catching up": patch.object(model, "caught_up", not_caught_up),
    "warning signs": patch.object(
        uncertainty, "fit_exponents", lambda logs, _: np.zeros(logs.shape[1])
    ),
    "learnt penalties": patch.object(ridge.Ridge, "_learn_penalties", lambda *_: None),
    "holidays one by one": patch.object(drivers, "MAX_OCCASIONS", 0),
    "corrected forecasts": patch.object(model, "corrected", lambda history, *_: history),
    "analogs": patch.object(uncertainty, "best_share", lambda *_: 0.0),
    "copula": patch.object(copula, "PRIOR_DAYS", np.inf),
    "Student-t": patch.object(copula, "PRIOR_DAYS", 0),
}


def losses(data: dict[Case, NodeData]) -> pd.Series:
    def loss(case: Case, node_data: NodeData) -> float:
        forecasts = forecast_days(AutoModel(), node_data, case.days())
        quantiles = np.concatenate([forecast.quantiles for forecast in forecasts])
        return float(quantile_loss(quantiles, outcomes(node_data, case.days()).ravel()))

    return pd.Series(
        {f"{case.name} {case.first[:4]}": loss(case, node_data) for case, node_data in data.items()}
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.ablation", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the data sets' projects")
    folder = parser.parse_args().data
    threadpool_limits(1)
    data = {case: case.node_data(folder) for case in CASES}
    whole, ratios = losses(data), {}
    for part, removal in REMOVALS.items():
        with removal:
            ratios[part] = losses(data) / whole
    table = pd.DataFrame(ratios).T
    table["geometric mean"] = np.exp(np.log(table).mean(axis=1))
    print("Change of loss without each part, in percent")
    print((100 * (table - 1)).to_string(float_format="{:+.1f}".format))


if __name__ == "__main__":
    main()
