"""The report's tables. Each is small, whatever the number of steps behind it."""

from datetime import datetime
from zoneinfo import ZoneInfo

from ec_assets.outputs.report.curves import FLAGS
from ec_assets.outputs.report.results import Results, Table

CALIBRATION_PERCENTS = (1, *range(5, 100, 5), 99)
MAX_PERIODS = 92

_NUMBERED = "JOIN nodes USING (node) JOIN models USING (model)"
# The nodes that get charts of their scores: at least as many as a backtest hands over.
_CHARTED = "(rank < 200 OR node IN (SELECT node FROM shown))"
_SCORED = "steps > 0 AND isfinite(ql)"


def notes(results: Results) -> Table:
    """Marks, score and limits: of each curve, and of every node's latest by the main model."""
    return results.table(f"""
        SELECT date, n, m, quality, weather, ql, picp_90, import_limit, export_limit,
               p_over_limit AS risk
        FROM (FROM made {_NUMBERED}
              WHERE (date, node) IN (SELECT (date, node) FROM shown)
                 OR (m = 0 AND date = (SELECT max(date) FROM made)))
        LEFT JOIN (SELECT date, node, model, ql, picp_90 FROM scores
                   WHERE method = 'direct' AND {_SCORED}) USING (date, node, model)
        LEFT JOIN daily_outlook USING (date, node, model)
        ORDER BY date, n, m
    """)


def outlook(results: Results, timezone: str) -> Table:
    """The latest day by the main model, with the step most likely to pass a limit."""
    table = results.table(
        """
        SELECT n, peak_q05, peak_q50, peak_q95, energy_q05, energy_q50, energy_q95,
               p_over_import, p_over_export, riskiest
        FROM daily_outlook JOIN nodes USING (node)
        LEFT JOIN (
            SELECT node, arg_max(second, (risk, -second)) AS riskiest
            FROM (SELECT node, epoch(timestamp)::BIGINT AS second,
                         coalesce(p_over_import, 0) + coalesce(p_over_export, 0) AS risk
                  FROM decisions WHERE date = $day AND model = $model)
            WHERE risk > 0 GROUP BY node
        ) USING (node)
        WHERE date = $day AND model = $model ORDER BY n
        """,
        day=max(results.days),
        model=results.models[0],
    )
    return _localised(table, "riskiest", timezone)


def issues(results: Results, timezone: str) -> Table:
    table = results.table("""
        SELECT date, m, epoch(max(made_at))::BIGINT AS made, arg_max(version, made_at) AS version
        FROM made JOIN models USING (model) GROUP BY ALL ORDER BY date, m
    """)
    return _localised(table, "made", timezone)


def scores(results: Results) -> Table:
    """Over all days, weighted by steps. Skill compares only the days that `qr` has too."""
    return results.table(f"""
        SELECT n, m, method, level, count(*) AS days, sum(steps)::BIGINT AS steps,
               weighted_avg(ql, steps) AS ql,
               sum(ql * steps) FILTER (qr IS NOT NULL) AS loss, sum(qr * steps) AS qr_loss,
               round(weighted_avg(picp_80, steps), 4) AS picp_80,
               round(weighted_avg(picp_90, steps), 4) AS picp_90,
               round(weighted_avg(picp_98, steps), 4) AS picp_98,
               bool_or(weather IN ('observed', 'preview')) AS observed
        FROM scores {_NUMBERED}
        LEFT JOIN (SELECT date, node, ql AS qr FROM scores
                   WHERE model = 'qr' AND method = 'direct' AND {_SCORED}) USING (date, node)
        WHERE {_SCORED} GROUP BY n, m, method, level ORDER BY n, m, method, level
    """)


def calibration(results: Results) -> Table:
    shares = ", ".join(
        f"round(weighted_avg(share_below[{percent}], steps), 3)" for percent in CALIBRATION_PERCENTS
    )
    return results.table(f"""
        SELECT n, m, [{shares}] AS shares FROM scores {_NUMBERED}
        WHERE method = 'direct' AND {_SCORED} AND {_CHARTED} GROUP BY n, m ORDER BY n, m
    """)


def trends(results: Results) -> Table:
    """[first day since 1970, loss, coverage] by day, or by whole weeks in a long range."""
    return results.table(f"""
        WITH scored AS (SELECT *, date - DATE '1970-01-01' AS day FROM scores {_NUMBERED}
                     WHERE method = 'direct' AND {_SCORED} AND {_CHARTED}),
        span AS (SELECT min(day) AS first, max(day) - first + 1 AS total,
                        if(total > {MAX_PERIODS}, 7 * ceil(total / 7 / {MAX_PERIODS}), 1)::INT
                        AS length FROM scored)
        SELECT n, m, length, list([start, ql, picp_90] ORDER BY start) AS periods
        FROM (SELECT n, m, length, day - (day - first) % length AS start,
                     printf('%.4g', weighted_avg(ql, steps))::DOUBLE AS ql,
                     round(weighted_avg(picp_90, steps), 3) AS picp_90
              FROM scored, span GROUP BY ALL)
        GROUP BY ALL ORDER BY n, m
    """)


def bandwidths(results: Results) -> Table:
    """For each weekday, those of its latest forecast; the median where each slot has its own."""
    return results.table(f"""
        SELECT n, m, variable, list(weekday ORDER BY weekday) AS weekdays,
               list(round(bandwidth, 4) ORDER BY weekday) AS values,
               bool_or(by_slot) AS by_slot, max(tuned_on) AS tuned_on
        FROM (SELECT n, m, variable, isodow(date) - 1 AS weekday, median(bandwidth) AS bandwidth,
                     count(slot) > 0 AS by_slot, max(tuned_on) AS tuned_on
              FROM bandwidths {_NUMBERED}
              SEMI JOIN (SELECT model, max(date) AS date FROM bandwidths
                         GROUP BY model, isodow(date)) USING (model, date)
              WHERE isfinite(bandwidth) AND {_CHARTED} GROUP BY ALL)
        GROUP BY ALL ORDER BY n, m, variable
    """)


def readings(results: Results, meters: list[str], timezone: str) -> Table:
    """Flags by meter, and [day since 1970, flagged steps, steps] for each day that has any.

    Steps after the project's newest reading are the future, not gaps. A meter that has long been
    silent has no steps at all, and gets a row of nulls.
    """
    by_day = ", ".join(f"count(*) FILTER (flag = '{flag}') AS {flag}" for flag in FLAGS)
    in_all = ", ".join(f"sum({flag})::BIGINT AS {flag}" for flag in FLAGS)
    table = results.table(
        f"""
        SELECT n, {in_all}, sum(steps)::BIGINT AS steps, epoch(max(latest))::BIGINT AS latest,
               min(date) AS first, max(date) AS last,
               list([date - DATE '1970-01-01', steps - ok, steps] ORDER BY date)
                   FILTER (ok < steps) AS flagged
        FROM (SELECT date, node, {by_day}, count(*) AS steps,
                     max(timestamp) FILTER (value IS NOT NULL) AS latest
              FROM load
              WHERE timestamp <= (SELECT max(timestamp) FROM load WHERE value IS NOT NULL)
              GROUP BY ALL)
        RIGHT JOIN (SELECT unnest($meters::VARCHAR[]) AS node) USING (node)
        JOIN nodes USING (node)
        GROUP BY n ORDER BY n
        """,
        meters=meters,
    )
    return _localised(table, "latest", timezone)


def _localised(table: Table, column: str, timezone: str) -> Table:
    """Seconds become the project's wall time, since the reader's browser may be in another zone."""
    index, zone = table["columns"].index(column), ZoneInfo(timezone)
    for row in table["rows"]:
        if row[index] is not None:
            row[index] = f"{datetime.fromtimestamp(row[index], zone):%Y-%m-%d %H:%M}"
    return table
