"""One node-day of the copula against the paper's equations written out literally.

The data are synthetic: 96 steps a day, 240 past days and 500 grid points. Times are CPU seconds
on one core. The literal tuning and scenarios take many minutes, so a share of them is timed and
scaled up; `--every 1` tunes every step. Then each of the paper's models is timed on a year.
"""

import argparse
import statistics
import time
from collections.abc import Callable
from datetime import timedelta
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from ec_assets.models.base import Fit
from ec_assets.models.copula.ise import tune_ise
from ec_assets.models.copula.samples import LaggedHistory
from ec_assets.models.history import History
from ec_assets.models.lags import LAST_WEEK, LOAD, TEMPERATURE
from ec_assets.models.registry import build_model
from ec_assets_tests.models import literal
from ec_assets_tests.models.synthetic import heated_load, history_of

STEP, SLOTS, SAMPLES, GRID_POINTS, SCENARIOS = timedelta(minutes=15), 96, 240, 500, 50

T = TypeVar("T")


class Comparison(NamedTuple):
    task: str
    literal_seconds: float
    seconds: float
    check: str


def timed(work: Callable[[], T], repeats: int = 1) -> tuple[T, float]:
    """The result, and the median CPU time."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return result, statistics.median(times)


def compare_tuning(history: History, every: int) -> tuple[Comparison, Fit]:
    lagged = LaggedHistory(history, [LOAD, LAST_WEEK, TEMPERATURE], days=365)
    tuned, seconds = timed(lambda: tune_ise(lagged.samples(day_off=False)), repeats=3)
    matrices = [literal.data_matrix(history, s, [7 * SLOTS])[0] for s in range(0, SLOTS, every)]
    slow, literal_seconds = timed(lambda: [literal.tune_ise(x) for x in matrices])
    ours, theirs = (
        np.array([literal.ise(h, x) for h, x in zip(bandwidths, matrices, strict=True)])
        for bandwidths in (tuned[::every], slow)
    )
    check = (
        f"mean objective {ours.mean():.6f} against {theirs.mean():.6f} on {len(matrices)} steps, "
        f"at worst {(ours - theirs).max():+.0e}"
    )
    comparison = Comparison("ISE tuning", literal_seconds * SLOTS / len(matrices), seconds, check)
    return comparison, {"bandwidths": tuned[None]}


def compare_forecast(history: History, fit: Fit) -> Comparison:
    def literal_step(slot: int) -> np.ndarray:
        x, conditions = literal.data_matrix(history, slot, [7 * SLOTS])
        return literal.quantiles(x, literal.density(x, conditions, fit["bandwidths"][0, slot]))

    model, rng = build_model("ec-ise", STEP), np.random.default_rng(0)
    answer, seconds = timed(lambda: model.predict(fit, history, rng), repeats=101)
    slow, literal_seconds = timed(lambda: [literal_step(slot) for slot in range(SLOTS)])
    check = f"quantiles differ by {np.abs(answer.quantiles - slow).max():.0e} at most"
    return Comparison("forecast", literal_seconds, seconds, check)


def compare_scenarios(history: History) -> Comparison:
    model, rng = build_model("ec-rot2", STEP), np.random.default_rng(0)
    fit = model.fit(history)
    _, seconds = timed(lambda: model.predict(fit, history, rng), repeats=9)
    h = np.array([row.bandwidth for row in model.bandwidths(fit, history)])
    lags, uniforms = [1, 12, 24, 96, 672], rng.random(2 * SLOTS)
    _, one = timed(lambda: literal.scenario(history, lags, h, GRID_POINTS, uniforms))
    return Comparison(f"{SCENARIOS} scenarios", SCENARIOS * one, seconds, "literal: 50 × one pass")


def time_models() -> None:
    history, rng = history_of(*heated_load(375, SLOTS)), np.random.default_rng(0)
    print(f"\n{'synthetic year':<14}{'fit':>11}{'forecast':>12}")
    for name in ("ec-ise", "ec-ql1", "ec-ql2", "ec-rot1", "ec-rot2", "qr"):
        model = build_model(name, STEP)
        fit, fitting = timed(partial(model.fit, history), repeats=3)
        _, forecasting = timed(partial(model.predict, fit, history, rng), repeats=9)
        print(f"{name:<14}{fitting:>9.3f} s{forecasting:>10.4f} s", flush=True)


def report(comparison: Comparison) -> None:
    task, slow, fast, check = comparison
    print(f"{task:<14}{slow:>9.1f} s{fast:>10.4f} s{slow / fast:>8.0f}x   {check}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=8, help="tune every n-th step literally")
    every = parser.parse_args().every
    # A week is lost to the lag, and the last three rows are the eve, the day and the day after.
    history = history_of(*heated_load(SAMPLES + 7 + 3, SLOTS), weekends=False)
    print(f"{'synthetic day':<14}{'literal':>11}{'ec-assets':>12}{'ratio':>9}")
    with threadpool_limits(1):
        tuning, fit = compare_tuning(history, every)
        report(tuning)
        report(compare_forecast(history, fit))
        report(compare_scenarios(history))
        time_models()


if __name__ == "__main__":
    main()
