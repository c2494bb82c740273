"""Why a day differs from usual, in plain words."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from ec_assets.clock import DAY
from ec_assets.models.auto.explanation import USUAL_WEEKS, WINDOW_DAYS
from ec_assets.outputs.report.explanation import Explanation

NOTABLE = 0.02  # of the load's size
NOISE = 0.1  # recent load also undoes the noise in a mean of four days, which is no news
MAX_REASONS = 3


@dataclass(frozen=True)
class Circumstances:
    """What lets a sentence name the holiday, and say how the weather differs."""

    holidays: Callable[[str], Mapping[date, str]] = lambda _: {}  # of a node
    sites: Callable[[str], Collection[str] | None] = lambda _: None  # that a node is given
    # Daily means, by variable and site.
    weather: Mapping[str, Mapping[str, Mapping[date, float]]] = field(default_factory=dict)


def sentence(why: Explanation, around: Circumstances, unit: str) -> str:
    *means, total = why.rounded(why.parts.mean(axis=1))
    usual, notable, weekday = means[0], NOTABLE * why.size, f"a usual {why.day:%A}"
    exports = max(usual, total) < 0
    change = (usual - total) if exports else (total - usual)

    def amount(value: float) -> str:
        # A percentage of a net load near zero would be huge, and mean nothing.
        share = f" ({abs(value / usual):.0%})" if abs(usual) > why.size / 3 else ""
        return f"{why.number(abs(value))} {unit}{share}"

    level = f"export {why.number(-total)}" if exports else f"draw {why.number(total)}"
    opening = f"{why.node} is expected to {level} {unit} on average, "
    if abs(change) > notable:
        opening += f"{amount(change)} {'more' if change > 0 else 'less'} than on {weekday}."
    else:
        opening += f"about as much as on {weekday}."

    sizes, reasons = np.abs(why.parts).mean(axis=1), []
    for at in 1 + np.argsort(-(sizes + np.abs(means))[1:])[:MAX_REASONS]:
        if sizes[at] <= (notable / 2 if abs(change) > notable else notable):
            continue
        if abs(means[at]) < sizes[at] / 2:
            if at == len(means) - 1 and sizes[at] < NOISE * why.size:
                continue
            most = why.number(np.abs(why.parts[at]).max())
            effect = f"reshapes the day, by up to {most} {unit}"
        else:
            verb = "raises" if (means[at] > 0) != exports else "lowers"
            effect = f"{verb} {'the export' if exports else 'it'} by {amount(means[at])}"
        reasons.append(f"{_cause(why, around, at)} {effect}.")
    if reasons:
        return " ".join([opening, *reasons])
    calm = "No single cause stands out." if abs(change) > notable else "Nothing unusual moves it."
    return f"{opening} {calm}"


def _cause(why: Explanation, around: Circumstances, part: int) -> str:
    if part == len(why.parts) - 1:
        return "Recent load"
    if part > 1:
        return _weather(why, around, why.variables[part - 2])
    holidays = around.holidays(why.node)
    if why.day in holidays:
        return f"The holiday ({holidays[why.day]})"
    for side, other in ("before", why.day + DAY), ("after", why.day - DAY):
        if other in holidays:
            return f"The calendar (the day {side} {holidays[other]})"
    return "The calendar (the time of year, or a closure)"


def _weather(why: Explanation, around: Circumstances, variable: str) -> str:
    """The day's mean against that of the last such weekdays that were no holidays."""
    name, holidays = variable.replace("_", " "), around.holidays(why.node)
    by_site, given = around.weather.get(variable, {}), around.sites(why.node)
    weights = {site: weight for of, site, weight in why.weights if of == variable and weight}
    weights = weights or {site: 1 for site in by_site if given is None or site in given}

    def mean(days: list[date]) -> float | None:
        known = [(site, day) for site in weights for day in days if day in by_site.get(site, ())]
        total = sum(weights[site] for site, _ in known)
        return sum(weights[s] * by_site[s][day] for s, day in known) / total if total else None

    earlier = (why.day - back * DAY for back in range(7, WINDOW_DAYS, 7))
    now, usual = mean([why.day]), mean([d for d in earlier if d not in holidays][:USUAL_WEEKS])
    if now is None or usual is None:
        return f"The weather ({name})"
    is_temperature = variable == "temperature"
    largest = max(abs(now), abs(usual))
    digits = 0 if largest >= 100 else 1 if largest >= 1 or is_temperature else 2
    shown = [f"{round(value, digits) + 0.0:,.{digits}f}" for value in (now, usual)]
    if shown[0] == shown[1]:
        return f"The course of {name} over these days"
    if is_temperature:
        kind = "Warmer" if now > usual else "Colder"
        return f"{kind} weather ({shown[0]} °C against the usual {shown[1]})"
    return (
        f"{'Higher' if now > usual else 'Lower'} {name} ({shown[0]} against the usual {shown[1]})"
    )
