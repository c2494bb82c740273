"""Abrupt jumps of a node's level: a wrong ratio, a meter switched off, a site that triples.

One that has ended is forgotten. One that lasts is followed, by restating the days before it at
the new level. Until time has told which it is, the other reading of it widens the forecast.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ec_assets.clock import DAY
from ec_assets.models.history import History
from ec_assets.models.notices import Notice
from ec_assets.models.review.step_search import GROSS_OPEN_DAYS, LASTING_HOURS, Step, steps_after
from ec_assets.models.smoothing import HOURS, hourly

HABIT = 2  # like excursions within a year, after which the next is part of the node's ways
RIVAL_WEIGHT, RIVAL_HALF_LIFE = 0.3, 2  # days
NOTICE_DAYS = 8
RESCALED_DAYS = 70  # then the model has learnt the new level, and a rescaled past only misleads


class Rival(NamedTuple):
    """The history as it would be had the latest step been judged the other way."""

    history: History
    weight: float


def without_steps(
    history: History, known: list[Step] | None = None
) -> tuple[History, list[Notice], Rival | None, list[Step]]:
    """Last come the steps that it found. Given those as `known`, it does not search."""
    per_hour, rest = divmod(history.slots, HOURS)
    if rest or known == []:
        return history, [], None, []
    size = hourly(np.abs(history.load))
    size[(history.closed_share == 1) | history.holiday] = np.nan  # the model learns those
    now, after, rival = history.cutoff // per_hour, 0, None
    notices: list[Notice] = []
    steps: list[Step] = []

    def scaled(hours: slice, factor: float) -> History:
        load = history.load.copy()
        load.reshape(-1, per_hour)[hours] *= factor
        return replace(history, load=load)

    while True:
        found = known[len(steps) :] if known else steps_after(size, history.day_off, after, now)
        if (step := next((one for one in found if not _is_habit(one, steps)), None)) is None:
            return history, notices, rival, steps
        steps.append(step)
        first, after = history.date_of(step.start // HOURS), step.end or step.known
        revised = history.day - max(now - step.known, 0) // HOURS * DAY
        if step.end is not None:
            if now - step.end < NOTICE_DAYS * HOURS:
                last = history.date_of((step.end - 1) // HOURS)
                notices.append(Notice("excursion", first, last, step.factor))
            history = replace(scaled(slice(step.start, step.end), np.nan), revised=revised)
            size.reshape(-1)[step.start : step.end] = np.nan
            continue

        factor = step.factor if np.isfinite(step.factor) else np.nan  # after none, none counts
        following = scaled(slice(step.start), factor)
        forgetting = scaled(slice(step.start, None), np.nan)
        if step.known > now:
            notices.append(Notice("excursion", first, None, step.factor))
            return forgetting, notices, Rival(following, RIVAL_WEIGHT), steps
        days = (now - step.start) / HOURS
        if days < (GROSS_OPEN_DAYS if step.is_gross else NOTICE_DAYS):
            notices.append(Notice("step", first, None, step.factor))
        weight = RIVAL_WEIGHT * 0.5 ** ((days - LASTING_HOURS / HOURS) / RIVAL_HALF_LIFE)
        rival = Rival(forgetting, weight) if weight > 0.005 else None
        if step.in_proportion and (step.is_gross or days < RESCALED_DAYS):
            history = replace(following, revised=revised, rescaled=first)
            size.reshape(-1)[: step.start] *= factor


def _is_habit(step: Step, steps: list[Step]) -> bool:
    alike = [
        earlier
        for earlier in steps
        if earlier.end is not None
        and step.start - earlier.start < 365 * HOURS
        and (earlier.factor > 1) == (step.factor > 1)
        and earlier.factor / 3 <= step.factor <= earlier.factor * 3
    ]
    return len(alike) >= HABIT and not step.is_gross
