"""A node's history as it is understood at a cutoff, and what was noticed on the way.

The review sees nothing but a `History`, so it cannot look ahead. docs/changes.md describes it.
"""

from dataclasses import dataclass
from datetime import date

from ec_assets.models.history import History, NodeData
from ec_assets.models.notices import Notice
from ec_assets.models.review.closures import with_closures
from ec_assets.models.review.steps import Rival, without_steps
from ec_assets.models.review.weather import with_plausible_weather


@dataclass(frozen=True)
class Review:
    measured: History
    history: History  # what the model gets
    notices: list[Notice]
    rival: Rival | None


def review(node_data: NodeData, day: date, lookback_days: int) -> Review:
    return review_of(node_data.view(day, lookback_days))


def review_of(measured: History) -> Review:
    history, of_weather = with_plausible_weather(measured)
    history, of_load, rival = without_steps(with_closures(history))
    return Review(measured, history, of_weather + of_load, rival)
