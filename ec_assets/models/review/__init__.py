"""A node's history as it is understood at a cutoff, and what was noticed on the way.

The review sees nothing but a `History`, so it cannot look ahead. docs/changes.md describes it.
"""

from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from ec_assets.models.history import History, NodeData
from ec_assets.models.notices import Notice
from ec_assets.models.review.closures import with_closures
from ec_assets.models.review.step_search import Step
from ec_assets.models.review.steps import Rival, without_steps
from ec_assets.models.review.weather import with_plausible_weather
from ec_assets.models.sites import blended


class Findings(NamedTuple):
    """What a review had to search for. With them, the same review takes a fraction of the time."""

    weather_is_plausible: bool
    steps: list[Step]


NodeFindings = dict[tuple[date, int], Findings]  # by day, and how far back the history reaches


@dataclass(frozen=True)
class Review:
    measured: History
    history: History  # what the model gets
    notices: list[Notice]
    rival: Rival | None
    findings: Findings


def review(node_data: NodeData, day: date, lookback_days: int) -> Review:
    return review_of(node_data.view(day, lookback_days))


def review_of(measured: History, earlier: Findings | None = None) -> Review:
    if earlier and earlier.weather_is_plausible:
        history, of_weather, is_plausible = blended(measured, {}), list[Notice](), True
    else:
        history, of_weather, is_plausible = with_plausible_weather(measured)
    history, of_load, rival, steps = without_steps(
        with_closures(history), earlier.steps if earlier else None
    )
    return Review(measured, history, of_weather + of_load, rival, Findings(is_plausible, steps))


@dataclass
class Reviewer:
    """One node's data, with what earlier reviews of the same data found."""

    node_data: NodeData
    findings: NodeFindings  # it grows
    _reviews: dict[tuple[date, int], Review] = field(default_factory=dict, init=False)

    def review(self, day: date, lookback_days: int) -> Review:
        if (key := (day, lookback_days)) not in self._reviews:
            self._reviews[key] = review_of(self.node_data.view(*key), self.findings.get(key))
            self.findings[key] = self._reviews[key].findings
        return self._reviews[key]
