"""What the tables and their columns mean, for the warehouse's comments and Dagster's catalog."""

import re

from ec_assets.store.schemas import REPLACED

TABLES = {
    "load": "The load of every node on the project's steps, with faults flagged.",
    "weather": "The weather of the site without a name, as known at each day's cutoff.",
    "site_weather": "The weather of all sites, as known at each day's cutoff.",
    "calendar": "Working days and days off.",
    "bandwidths": "The kernel bandwidths that each forecast used.",
    "forecasts": "Each node's own day-ahead forecast, as 99 quantiles a step.",
    "explanations": "The parts that add up to a forecast's mean.",
    "similar_days": "The past days that are most like a forecast's day, with their outcomes.",
    "site_weights": "How much each weather site counted in a forecast.",
    "notices": "What was noticed in the data, and the settings that would confirm it.",
    "aggregates": "Forecasts summed from lower levels, and reconciled so that all sums agree.",
    "decisions": "The bid and the chance of passing a limit, for each step.",
    "daily_outlook": "The peak, the energy and the chance of passing a limit, for each day.",
    "scores": "How good each day's forecasts turned out.",
    "backtest_scores": "How good the forecasts of backtests turned out.",
    "rolling_forecasts": "Forecasts from a moment up to a week ahead, reconciled.",
    "rolling_outlook": "The peak, the energy and the risks of each day of a rolling forecast.",
    "rolling_scores": "How good the rolling forecasts turned out, by lead.",
    "provenance": "When and how each day's forecasts were made.",
    "calibration": "How often outcomes fell below each quantile.",
    **{
        name: f"Rows of {table} that were issued in operation, and later replaced."
        for name, table in REPLACED.items()
    },
}

_COLUMNS = {
    "date": "The local day.",
    "timestamp": "The start of the step.",
    "node": "A meter, or a parent such as a feeder.",
    "model": "The model's name, as in ec.toml.",
    "method": "direct, or a sum: independent, copula or reconciled.",
    "level": "The level summed from, or else the node's own. L1 is the meters.",
    "load.value": "Mean power as measured, in the project's unit.",
    "flag": "ok, or what is amiss with the reading.",
    "cleaned": "The value that models learn from; null if it is left out.",
    "overhang": "How many later steps this step's readings reach into.",
    "site": "The weather site; empty for the one without a name.",
    "variable": "The weather variable.",
    "value": "The value that the day's forecast used.",
    "weather.issued_at": "When that value was issued; null if no file says.",
    "earlier_value": "The value as it was known a day earlier.",
    "measured": "The observation, beside a forecast.",
    "cluster": "working_day or day_off.",
    "holiday": "Whether the day is a holiday.",
    "holiday_name": "The holiday's name.",
    "weekday": "Of the day; Monday is 0.",
    "slot": "The step's place in the day, from 0; null if one set serves the day.",
    "bandwidths.variable": "What the kernel smooths over.",
    "bandwidth": "The kernel's width, on ranks from 0 to 1.",
    "tuned_on": "The day of the fit that served.",
    "mean": "The expected load, in the project's unit.",
    "quality": "ok, or the marks that say what was amiss, joined by commas.",
    "weather": "Where the weather came from: forecast, observed, preview or none.",
    "made_at": "When the forecast was made.",
    "version": "The version of ec-assets that made it.",
    "settings": "The settings that it was made with, as JSON.",
    "part": "usual_day, calendar, weather or recent_load.",
    "explanations.value": "This part of the mean, in the project's unit.",
    "rank": "1 for the most similar day.",
    "day": "The similar day.",
    "similar_days.mean": "Its measured mean load.",
    "peak": "Its measured peak.",
    "weight": "The site's share, from 0 to 1.",
    "kind": "What kind of thing was noticed.",
    "since": "Its first day.",
    "until": "Its last day; null while it lasts.",
    "message": "What was seen, and its likely cause.",
    "notices.settings": "The lines for ec.toml that would confirm it.",
    "bid": "The power to buy that costs least on average, given the prices.",
    "import_limit": "The highest load allowed.",
    "export_limit": "The highest feed-in allowed, as a positive size.",
    "p_over_import": "The chance of passing the import limit; null without one.",
    "p_over_export": "The chance of passing the export limit; null without one.",
    "p_over_limit": "The chance of passing either limit at any time of the day.",
    "ql": "Quantile (pinball) loss in the project's unit; lower is better.",
    "skill": "The share of the loss of qr that is saved.",
    "steps": "How many steps were scored.",
    "share_below": "The share of outcomes below each of the 99 quantiles.",
    "issued_at": "The moment from which the forecast starts.",
    "rolling_scores.date": "The day of the issues, in UTC.",
    "lead_hours": "How far ahead the scored step lay.",
    "replaced_at": "When it was replaced. The rows of one issue share it, in all four tables.",
    "reason": "Which run replaced it, and what had changed.",
}
_NUMBERED = {
    "q": "The load stays below this with a chance of {}%.",
    "peak_q": "The day's peak stays below this with a chance of {}%.",
    "energy_q": "The day's energy, in the unit times hours, stays below this with a chance of {}%.",
    "picp_": "The share of outcomes inside the central {}% interval.",
    "pinaw_": "The mean width of the {}% interval, over the range of the day's outcomes.",
}


def describe_column(table: str, column: str) -> str:
    if numbered := re.fullmatch(r"(\D+)(\d\d)", column):
        return _NUMBERED[numbered[1]].format(int(numbered[2]))
    return _COLUMNS.get(f"{table.removeprefix('site_')}.{column}") or _COLUMNS[column]
