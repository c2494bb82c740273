"""OpenSTEF's preset workflows, told the site's place, holidays, step and horizon."""

from collections.abc import Iterator
from datetime import date, timedelta

import pandas as pd
from openstef_core.datasets import TimeSeriesDataset
from openstef_core.types import LeadTime, Q
from openstef_models.presets.forecasting_workflow import (
    ForecastingWorkflowConfig,
    LocationConfig,
    create_forecasting_workflow,
)

from benchmarks.peers.quantiles import PEER_LEVELS, all_levels
from ec_assets.clock import DAY, to_stamps
from ec_assets.models.history import Array, NodeData

TRAINING_DAYS, LAG_DAYS, REFIT_DAYS = 365, 14, 28
HORIZON = timedelta(hours=38)  # from the 10:00 cutoff to the end of the delivery day
PLACES = {  # GEFCom does not name its utility; the point is in the middle of the eastern US
    "tetouan": ("MA", 35.57, -5.37),
    "wpd": ("GB", 50.38, -4.14),
    "uk_lv10": ("GB", 52.5, -1.5),
    "gefcom2012": ("US", 37.5, -78.0),
}


def openstef_days(model: str, data: str, node_data: NodeData, days: list[date]) -> Iterator[Array]:
    country, latitude, longitude = PLACES[data]
    config = ForecastingWorkflowConfig(
        model_id="peer",
        model=model,
        quantiles=[Q(level) for level in PEER_LEVELS],
        sample_interval=node_data.clock.step,
        horizons=[LeadTime(HORIZON)],
        location=LocationConfig(
            country_code=country, coordinate={"latitude": latitude, "longitude": longitude}
        ),
        radiation_column="irradiance",
        predict_history=LAG_DAYS * DAY,
        cutoff_history=LAG_DAYS * DAY,
        mlflow_storage=None,
    )
    fitted = date.min
    for day in days:
        cutoff = node_data.clock.cutoff(day)
        if (day - fitted).days >= REFIT_DAYS:
            fitted, workflow = day, create_forecasting_workflow(config)
            table = _known(node_data, day, TRAINING_DAYS + LAG_DAYS)
            workflow.fit(TimeSeriesDataset(table[table.index < cutoff], node_data.clock.step))
        recent = TimeSeriesDataset(_known(node_data, day, 2 * LAG_DAYS + 2), node_data.clock.step)
        forecast = workflow.predict(recent, forecast_start=cutoff).quantiles_data
        grid = node_data.clock.grid(day)
        steps = forecast.reindex(to_stamps(grid.start)).to_numpy()
        by_slot = (
            pd.DataFrame(steps).groupby(grid.slot).mean().reindex(range(node_data.clock.slots))
        )
        yield all_levels(by_slot.ffill().to_numpy())


def _known(node_data: NodeData, day: date, lookback_days: int) -> pd.DataFrame:
    """Load up to the cutoff and weather through `day`, one row a step."""
    history = node_data.view(day, lookback_days)
    grid = node_data.clock.grid(day - history.row * DAY, day)
    tables = {"load": history.load, **history.weather}
    columns = {name: table[grid.row, grid.slot] for name, table in tables.items()}
    return pd.DataFrame(columns, index=to_stamps(grid.start).rename("timestamp"))
