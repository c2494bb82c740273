"""The copula as a `Model`."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from ec_assets.models.base import Bandwidth, Distribution, Fit, scheduled_day
from ec_assets.models.copula.density import distribution
from ec_assets.models.copula.ise import tune_ise
from ec_assets.models.copula.ql import tune_ql
from ec_assets.models.copula.samples import LaggedHistory, Samples
from ec_assets.models.copula.scenarios import Simulator, needs_scenarios
from ec_assets.models.copula.search import rule_of_thumb
from ec_assets.models.history import Array, History
from ec_assets.models.kernel import GRID_POINTS
from ec_assets.models.lags import LOAD, Variable, error_table
from ec_assets.models.settings import BandwidthSetting, parse_duration

REFIT_DAYS = 28


@dataclass(frozen=True)
class CopulaModel:
    """The fields are those of `CopulaSettings`, with lags that are multiples of the step."""

    lags: tuple[str, ...] = ("7d",)
    weather: tuple[str, ...] = ()
    weather_lags: tuple[str, ...] = ("0h",)
    bandwidth: BandwidthSetting = "ise"
    scenarios: int = 50
    history_days: int = 365
    grid_points: int = GRID_POINTS
    weather_optional: bool = False  # true if a project need not have the columns

    @property
    def variables(self) -> list[Variable]:
        """The target, its lags, then each weather column at each of its lags."""
        return [
            LOAD,
            *(Variable(None, parse_duration(lag)) for lag in self.lags),
            *(Variable(c, parse_duration(lag)) for c in self.weather for lag in self.weather_lags),
        ]

    @property
    def lookback_days(self) -> int:
        longest = max(variable.lag for variable in self.variables)
        return self.history_days - (-longest).days

    def weather_columns(self, available: list[str]) -> list[str]:
        return [name for name in self.weather if name in available or not self.weather_optional]

    def tuning_day(self, history: History) -> date:
        if self.bandwidth == "ise-printed":
            return history.day
        return scheduled_day(history, REFIT_DAYS)

    def fit(self, history: History) -> Fit:
        lagged = self._lagged(history)
        fit = {"errors": error_table(_regression_errors(lagged), history)}
        if self.bandwidth == "ise":
            fit["bandwidths"] = np.stack([tune_ise(lagged.samples(off)) for off in (False, True)])
        elif self.bandwidth == "ise-printed":
            samples = lagged.samples(history.day_off[history.row])
            fit["bandwidths"] = tune_ise(samples, lagged.points(history.row)[:, 0])
        elif self.bandwidth == "ql":
            fit["bandwidths"] = tune_ql(lagged, self.scenarios)
        return fit

    def bandwidths(self, fit: Fit, history: History) -> list[Bandwidth]:
        samples = self._lagged(history).samples(history.day_off[history.row])
        table = self._bandwidths(fit, history, samples, history.row)
        names = [variable.name for variable in self.variables]
        if self.bandwidth in ("ise", "ise-printed"):
            return [
                Bandwidth(slot, names[index], float(table[slot, index]))
                for slot, index in np.argwhere(samples.used).tolist()
            ]
        used = np.flatnonzero(samples.used.any(axis=0))
        return [Bandwidth(None, names[index], float(table[0, index])) for index in used]

    def predict(self, fit: Fit, history: History, rng: np.random.Generator) -> Distribution:
        lagged = self._lagged(history)
        samples = lagged.samples(history.day_off[history.row])
        bandwidths = self._bandwidths(fit, history, samples, history.row)
        if needs_scenarios(lagged):
            of_eve = self._bandwidths(fit, history, samples, history.row - 1)
            points = Simulator(lagged).run(np.vstack([of_eve, bandwidths]), self.scenarios, rng)
        else:
            points = lagged.points(history.row)
        return distribution(samples, points, bandwidths, self.grid_points)

    def _lagged(self, history: History) -> LaggedHistory:
        return LaggedHistory(history, self.variables, self.history_days)

    def _bandwidths(self, fit: Fit, history: History, samples: Samples, row: int) -> Array:
        """(slots, variables) for a row's steps. The rule of thumb fills in what is not tuned."""
        chosen: Array
        if self.bandwidth == "ise":
            chosen = fit["bandwidths"][int(history.day_off[row])]
        elif self.bandwidth == "ise-printed":
            chosen = fit["bandwidths"]
        elif self.bandwidth == "ql":
            chosen = fit["bandwidths"][history.day.weekday()]
        else:
            chosen = np.array(np.nan if self.bandwidth == "rule-of-thumb" else self.bandwidth)
        rule = rule_of_thumb(samples.used.any(axis=0).sum(), (~samples.absent).sum(axis=1).max())
        return np.broadcast_to(np.where(np.isnan(chosen), rule, chosen), samples.used.shape)


def _regression_errors(lagged: LaggedHistory) -> Array:
    """A stand-in for the model's past errors, of which only the dependence is used.

    They are the residuals of a ridge regression for each slot, on the cluster and on the
    conditioning variables that are known at the cutoff.
    """
    history = lagged.history
    load, slot = lagged.tables[0], np.arange(history.slots)
    columns = [np.broadcast_to(history.day_off[:, None], load.shape)]
    for variable, table in zip(lagged.variables[1:], lagged.tables[1:], strict=True):
        lead = history.slots - history.cutoff_slot + slot
        known = (variable.column is not None) | (variable.steps(history) > lead)
        columns.append(np.where(known, table, np.nan))

    values = np.stack([load, *columns]).transpose(2, 0, 1)  # (slots, 1 + columns, rows)
    known = ~np.isnan(values) & ~np.isnan(values[:, :1])
    count = np.maximum(known.sum(axis=2, keepdims=True), 1)
    values = np.where(known, values - np.where(known, values, 0).sum(2, keepdims=True) / count, 0)
    y, x = values[:, :1], values[:, 1:]
    x = x / np.maximum(np.sqrt((x**2).sum(axis=2, keepdims=True) / count[:, 1:]), 1e-12)
    coefficients = np.linalg.solve(x @ x.mT + np.eye(len(columns)), x @ y.mT)
    return np.where(np.isnan(history.load), np.nan, (y - coefficients.mT @ x)[:, 0].T)
