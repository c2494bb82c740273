"""The report in a real browser, on synthetic results whose numbers are known."""

import dataclasses
import io
import re
from datetime import UTC, date, datetime, timedelta

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from PIL import Image

from ec_assets.clock import DAY, Clock, days_between, to_stamps
from ec_assets.grid.tree import Tree
from ec_assets.models.base import LEVELS, QUANTILE_COLUMNS
from ec_assets.outputs.report import curves
from ec_assets.outputs.report.fan_chart import fan_chart_png
from ec_assets.outputs.report.page import Backtest, ReportContext, render_report
from ec_assets.store.schemas import SCHEMAS, VIEWS
from ec_assets_tests.browser import LAPTOP, PHONE, chromium, settled, watched_page

CLOCK = Clock("Europe/Zurich", timedelta(minutes=15))
MODELS = ["ec-auto", "qr"]
TOMORROW = date(2025, 6, 12)
MADE_AT = datetime(2025, 6, 11, 8, tzinfo=UTC)
ODD_NAMES = [
    "<script>",
    "</script><img src=x onerror=alert(1)>",
    "<!--",
    "a'b",
    'a"b',
    "../x",
    "__proto__",
    "constructor",
    "{{ 7 * 7 }}",
    "Zürich\\ & 北京",
    "w" * 120,
]


def table(name, rows):
    return pa.Table.from_pylist(rows, SCHEMAS[name])


def results(meters=("a", "b"), tomorrow=TOMORROW, days=3, size=1.0, **tables):
    """At step i, quantile p is size · (100 + i + p), 10 more for qr. The reading is 140 + i."""
    tree, db = Tree.build(meters, {}), duckdb.connect()
    for name, schema in SCHEMAS.items():
        db.from_arrow(table(name, tables[name]) if name in tables else schema.empty_table()).create(
            name
        )
    for view, query in VIEWS.items():
        db.execute(f"CREATE VIEW {view} AS {query}")
    db.register("names", pa.table({"node": tree.nodes}))
    quantiles = ", ".join(
        f"{size} * (100 + i + {p} + 10 * (model = 'qr')::INT) AS {name}"
        for p, name in enumerate(QUANTILE_COLUMNS, 1)
    )
    for day in days_between(tomorrow - (days - 1) * DAY, tomorrow):
        stamps = to_stamps(CLOCK.grid(day).start)
        db.register("steps", pd.DataFrame({"timestamp": stamps, "i": range(len(stamps))}))
        rows = f"DATE '{day}' AS date, node, timestamp"
        db.execute(f"""
            INSERT INTO forecasts BY NAME
            SELECT {rows}, model, {quantiles}, 'ok' AS quality, 'forecast' AS weather,
                   TIMESTAMPTZ '{MADE_AT}' AS made_at
            FROM names, steps, unnest({MODELS}) AS listed(model);
            INSERT INTO load BY NAME
            SELECT {rows}, if({day < tomorrow}, {size} * (140 + i), NULL) AS value,
                   if({day < tomorrow}, 'ok', 'gap') AS flag
            FROM names, steps
        """)
    context = ReportContext(
        "Test grid", CLOCK.timezone, "kW", True, tomorrow - DAY, MODELS, tree.children, tree.levels
    )
    return db, context


def score(days_ago, model, ql, steps=96, **others):
    return {
        "date": TOMORROW - days_ago * DAY,
        "node": "total",
        "model": model,
        "method": "direct",
        "level": "L2",
        "ql": ql,
        "steps": steps,
        "picp_90": 0.9,
        "weather": "forecast",
        "share_below": list(LEVELS),
    } | others


def outlook(node, risk, **others):
    place = {"date": TOMORROW, "node": node, "model": "ec-auto"}
    return place | {"import_limit": 280, "p_over_import": risk, "p_over_limit": risk} | others


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def show(browser, tmp_path):
    """Opens a report in a far-off time zone. No test may cause an error or a second request."""
    with watched_page(browser, timezone_id="Pacific/Honolulu", offline=True) as (page, problems):
        path, requested = tmp_path / "report.html", set()
        page.on("request", lambda request: requested.add(request.url))
        page.set_default_timeout(15_000)

        def show(db, context, viewport=LAPTOP):
            path.write_text(render_report(db, context), encoding="utf-8")
            page.set_viewport_size(viewport)
            page.goto(path.as_uri())
            return settled(page)

        yield show
        assert problems == []
        assert requested == {path.as_uri()}


def text(page, selector):
    return " ".join(page.inner_text(selector).split())


def rows(page, selector):
    return [" ".join(row.split()) for row in page.locator(f"{selector} tbody tr").all_inner_texts()]


def choose(page, **choices):
    for control, value in choices.items():
        page.select_option(f"#{control}", value)
        settled(page)


def readout(page, step):
    for key in ["Home", *["ArrowRight"] * step]:
        page.press("#fan", key)
    return text(page, ".tip")


@pytest.mark.parametrize("size", [1e-4, 1, -1, 1e6])
def test_the_chart_reads_out_the_stored_numbers(show, size):
    page = show(*results(size=size))
    choose(page, node="b", model="qr", day="2025-06-10", span="1")
    when, values = readout(page, 3).split("Measured")
    values = re.sub(r"\d+% interval|,", "", values).replace("−", "-")

    assert when == "Tue 10 Jun, 00:45 "
    expected = [143, 163, 138, 188, 118, 208, 114, 212]
    assert list(map(float, re.findall(r"-?[\d.]+", values))) == pytest.approx(
        size * np.array(expected)
    )


@pytest.mark.parametrize(
    ("day", "ninth", "thirteenth", "last_median"),
    [
        (date(2025, 10, 26), "02:00 CEST", "02:00 CET", 150 + 99),
        (date(2025, 3, 30), "03:00 CEST", "04:00 CEST", 150 + 91),
    ],
)
def test_clock_changes(show, day, ninth, thirteenth, last_median):
    page = show(*results(tomorrow=day))
    choose(page, span="1")
    assert ninth in readout(page, 8)
    assert thirteenth in readout(page, 12)
    page.press("#fan", "End")
    assert re.search(rf"23:45 CES?T Median {last_median}\b", text(page, ".tip"))


def test_nodes_at_risk_come_first(show):
    evening = datetime(2025, 6, 12, 16, 15, tzinfo=UTC)
    place = {"date": TOMORROW, "node": "c", "model": "ec-auto"}
    page = show(
        *results(
            "abcd",
            daily_outlook=[outlook("a", 0.0), outlook("b", 0.2), outlook("c", 0.7)],
            decisions=[
                place | {"timestamp": evening, "p_over_import": 0.6},
                place | {"timestamp": evening - timedelta(hours=1), "p_over_import": 0.3},
            ],
        )
    )
    assert text(page, "#dateline") == "Tomorrow, Thursday 12 June 2025"
    assert text(page, "h1") == "2 nodes may pass their limits"
    assert "import limit of 280 kW is 70%, most likely around 18:15" in text(page, "#lead")
    assert page.locator(".row .name").all_inner_texts() == ["c", "b", "total", "a", "d"]

    page.locator("button.row").nth(1).press("Enter")
    assert text(settled(page), "#forecast-title") == "b"
    assert "Import limit 280 kW" in page.text_content("#fan")
    assert "280 kW: 20%. Made on 11 Jun 2025, 10:00" in text(page, "#fan-facts")
    choose(page, filter="risk")
    assert page.locator(".row .name").all_inner_texts() == ["c", "b"]


def test_scores_are_weighted_by_steps_and_skill_compares_the_same_days(show):
    scores = [
        score(1, "ec-auto", 1.0, steps=24, picp_90=0.5),
        score(2, "ec-auto", 6.0, picp_90=1.0),
        score(3, "ec-auto", 5.0, weather="observed"),  # a day without qr
        score(1, "qr", 4.0, steps=24),
        score(2, "qr", 11.5),
        score(2, "ec-auto", 8.0, method="copula", level="L1"),
    ]
    page = show(*results(days=4, scores=scores))
    assert rows(page, "#models") == ["ec-auto 5.00 50% better 90% 3", "qr 10.00 – 90% 2"]
    assert rows(page, "#levels")[1].endswith("8.00 30% better 90%")
    assert "observed weather, which flatters" in text(page, "#accuracy-lead")
    assert page.locator("#reliability path").count() == 2


def test_bandwidths_are_each_weekdays_latest(show):
    def bandwidth(days_ago, value, slot):
        day = TOMORROW - days_ago * DAY
        place = {"date": day, "weekday": day.weekday(), "node": "total", "model": "ec-auto"}
        return place | {"variable": "temperature", "slot": slot, "bandwidth": value}

    values = [(0, 0.1, 0), (0, 0.2, 1), (0, 0.9, 2), (7, 0.5, 0), (1, 0.004, None)]
    page = show(*results(bandwidths=[bandwidth(*value) for value in values]))
    page.click("#bandwidths summary")
    assert rows(page, "#bandwidth-table") == ["temperature – – 0.004 0.20 – – –"]


def test_flags_and_marks_are_shown_and_the_future_is_no_gap(show):
    db, context = results(["a", "b", "dead"])
    db.execute("""
        DELETE FROM load WHERE node = 'dead';
        UPDATE load SET value = NULL, flag = 'gap' WHERE node = 'b' AND value < 144;
        UPDATE load SET value = 9000, flag = 'spike' WHERE node = 'b' AND value = 144;
        UPDATE forecasts SET quality = 'stale,fallback' WHERE node = 'b'
    """)
    page = show(db, dataclasses.replace(context, file_problems=["<b>x.csv</b> has no unit"]))
    assert rows(page, "#meters") == [
        "dead silent – –",
        "b 8 missing, 2 spikes 94.7% 11 Jun 2025, 23:45",
        "a 100.0% 11 Jun 2025, 23:45",
    ]
    assert "1 meter has no reading at all" in text(page, "#quality-lead")
    assert "<b>x.csv</b> has no unit" in text(page, "#file-problems")

    page.click("#meters .link >> text=b")
    assert "had not arrived by the cutoff" in text(settled(page), "#fan-facts")
    assert "Measured" not in readout(page, 3)
    assert "Measured (spike) 9,000" in readout(page, 4)


@pytest.mark.parametrize("viewport", [LAPTOP, PHONE])
def test_names_stay_names_and_fit_the_screen(show, viewport):
    risks = [outlook(name, 0.5) for name in ODD_NAMES]
    scores = [score(1, "ec-auto", 1.0, node=name) for name in ODD_NAMES]
    db, context = results(ODD_NAMES, daily_outlook=risks, scores=scores)
    page = show(db, dataclasses.replace(context, title="</title><script>alert(1)//"), viewport)
    assert page.title().startswith("</title><script>")
    for name in ODD_NAMES:
        page.fill("#search", name)
        page.locator("button.row").filter(has=page.get_by_text(name, exact=True)).click()
        assert settled(page).text_content("#forecast-title") == name
        assert page.evaluate("document.documentElement.scrollWidth") == viewport["width"]
    assert (page.locator("script").count(), page.locator("img").count()) == (2, 0)


def test_a_large_grid_is_paged_and_says_which_days_are_left_out(show, monkeypatch):
    monkeypatch.setattr(curves, "MAX_BYTES", 96 * (96 * 16 + curves.WORDS_BYTES))  # of 31 × 4 days
    page = show(*results([f"m{number}" for number in range(30)], days=4))
    assert page.locator("#day option").count() == 4
    assert page.locator("#left-out").count() == 0

    choose(page, day="2025-06-09")
    page.click("#node-list [aria-label='Next page']")
    assert page.locator(".row .name").all_inner_texts() == [f"m{n}" for n in range(7, 15)]
    page.click(".row >> text=m10")
    assert "last 3 of 4 days" in text(settled(page), "#left-out")
    assert readout(page, 0).startswith("Tue 10 Jun, 00:00 Measured 140")


def test_a_grid_too_large_for_the_page_charts_what_matters_and_lists_all(show, monkeypatch):
    monkeypatch.setattr(curves, "MAX_BYTES", 16 * (96 * 16 + curves.WORDS_BYTES))
    scores = [score(ago, "ec-auto", ago, node="m20") for ago in (1, 2, 3)]
    meters = [f"m{number}" for number in range(30)]
    db, context = results(meters, days=2, daily_outlook=[outlook("m29", 0.3)], scores=scores)
    db.execute("UPDATE forecasts SET quality = 'stale' WHERE node = 'm20'")
    db.execute(f"DELETE FROM forecasts WHERE node <> 'total' AND date < '{TOMORROW}'")  # thinned
    page = show(db, context)
    assert page.locator(".row .name").all_inner_texts()[:4] == ["m29", "total", "m20", "m0"]
    choose(page, node="m20", span="1")
    assert "Median 150" in readout(page, 0)
    assert page.get_attribute("#daily-loss path", "d").count(",") == 3
    choose(page, node="m9")
    assert page.is_hidden("#fan")
    assert "ec-assets explain --node 'm9'" in text(page, "#left-out")


def test_a_first_run_has_no_scores_yet(show):
    db, context = results(["only"], days=1)
    db.execute("DELETE FROM load; DELETE FROM forecasts WHERE model = 'ec-auto'")
    page = show(db, context)
    assert text(page, "h1") == "Load is expected to peak around 23:45"
    assert "scored once its readings arrive" in text(page, "#accuracy")
    assert not re.search("NaN|undefined|null|false", text(page, "main"))


def test_empty_tables_say_what_to_do_and_synthetic_data_is_labelled(show):
    db, context = results(days=0)
    page = show(db, context)
    assert text(page, "h1") == "No forecasts yet"
    assert "Synthetic data" in text(page, "header")
    page = show(db, dataclasses.replace(context, synthetic=False))
    assert "synthetic" not in text(page, "body").lower()


def test_the_png_draws_the_outcome_and_takes_any_title():
    stamps = to_stamps(CLOCK.grid(date(2025, 10, 26)).start).tz_convert(CLOCK.timezone)
    quantiles = np.tile(100 * LEVELS, (100, 1))

    def dark_rows(outcome):
        png = fan_chart_png(stamps, quantiles, np.full(100, outcome), r"$\frac{$ 北京", "$k^$")
        plot = np.asarray(Image.open(io.BytesIO(png)).convert("RGB"))[80:280, 100:700]
        return np.flatnonzero((plot.max(axis=2) < 90).mean(axis=1) > 0.5)

    assert len(dark_rows(np.nan)) == 0
    assert dark_rows(80).mean() < dark_rows(20).mean()


def test_a_backtest_leads_with_accuracy_over_its_whole_range(show):
    scores = [
        score(ago, "ec-auto", 1.0 + (ago > 70), node=node)
        for ago in range(1, 141)
        for node in ("total", "a")
    ]
    db, context = results(scores=scores)
    backtest = Backtest(TOMORROW - 140 * DAY, TOMORROW - DAY, 500)
    page = show(db, dataclasses.replace(context, backtest=backtest))
    assert text(page, "main").startswith("Backtest, Thursday 23 January 2025 to Wednesday 11 June")
    assert re.search("not issued forecasts.* 3 of 500 nodes", text(page, "#backtest-notice"))
    assert rows(page, "#node-scores") == ["total 1.50 – 90% 140", "a 1.50 – 90% 140"]
    weeks = re.findall(r",([\d.]+)", page.get_attribute("#daily-loss path", "d"))
    assert weeks == [weeks[0]] * 10 + [weeks[-1]] * 10
    assert float(weeks[0]) < float(weeks[-1])
    assert page.locator("#tiles, #bandwidths").count() == 0
