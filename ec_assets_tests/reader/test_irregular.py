"""Exports whose oddities would shift, drop or invert readings unnoticed."""

from itertools import groupby

import numpy as np
import openpyxl
import pytest

from ec_assets.reader.formats import text
from ec_assets_tests.reader.exports import (
    AUTUMN,
    SPRING,
    ZONE,
    assert_same,
    clean_lines,
    comma,
    only,
    read,
    readings,
    refusal,
    write,
)

TRUTH, FED = readings(), readings(seed=1)
NET = [taken.kw - given.kw for taken, given in zip(TRUTH, FED, strict=True)]


def by_day(truth):
    return [(day, list(its)) for day, its in groupby(truth, lambda r: r.start.date())]


def two_way(form):
    return [
        form.format(t=taken.start.isoformat(), taken=taken.kw, given=given.kw)
        for taken, given in zip(TRUTH, FED, strict=True)
    ]


def workbook(folder, sheets):
    book = openpyxl.Workbook()
    for name, truth in sheets.items():
        sheet = book.create_sheet(name)
        for line in clean_lines(truth):
            sheet.append(line.split(","))
    book.save(folder / "hall.xlsx")
    return folder / "hall.xlsx"


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("TYPE,time,IMPORT (kW),EXPORT (kW)", "Electric usage,{t},{taken},{given}"),
        ("time,In (kW),Out (kW)", "{t},{taken},{given}"),
        ("time,kw_in,kw_out", "{t},{taken},{given}"),
        ("time,Drawn [kW],Fed in [kW]", "{t},{taken},{given}"),
        ("time,Active import Hall 2 [kW],Active export Hall 2 [kW]", "{t},{taken},{given}"),
        ("time,Active power W1 [kW],Returned power W1 [kW]", "{t},{taken},{given}"),
        ("time,channel,kW", "{t},1.5.0,{taken}\n{t},2.5.0,{given}"),
    ],
)
def test_offtake_and_injection_are_netted(tmp_path, header, form):
    assert_same(only(read(write(tmp_path, [header, *two_way(form)]))), TRUTH, NET)


@pytest.mark.parametrize("head", ["time,{} [kW]", "Richtung,{}\ntime,kW"])
def test_injection_in_a_block_of_its_own(tmp_path, head):
    lines = clean_lines(TRUTH, head.format("Bezug")) + clean_lines(FED, head.format("Einspeisung"))
    assert_same(only(read(write(tmp_path, lines))), TRUTH, NET)


def test_injection_on_a_sheet_of_its_own(tmp_path):
    file = read(workbook(tmp_path, {"Import": TRUTH, "Export": FED}))
    assert_same(file.meters["hall"], TRUTH, NET)
    assert_same(only(read(workbook(tmp_path, {"Export": TRUTH}))), TRUTH)
    hourly = workbook(tmp_path, {"Import": TRUTH, "Export": readings(minutes=60)})
    assert "different intervals" in refusal(hourly)


def test_injection_of_a_named_meter_is_negative(tmp_path):
    path = write(tmp_path, clean_lines(TRUTH, "time,AT01 - Einspeisung [kW]"))
    assert_same(only(read(path)), TRUTH, [-r.kw for r in TRUTH])


def test_a_rare_blank_is_zero_where_channels_take_turns(tmp_path):
    signed = [-r.kw if n % 40 == 7 else r.kw for n, r in enumerate(TRUTH)]
    lines = [
        f"{r.start.isoformat()}," + (f"{kw}," if kw > 0 else f",{-kw}")
        for r, kw in zip(TRUTH, signed, strict=True)
    ]
    assert_same(only(read(write(tmp_path, ["time,Import kW,Export kW", *lines]))), TRUTH, signed)


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("time,Production [kW],Office [kW],Yard [kW]", ["Production", "Office", "Yard"]),
        ("time,North [kW],South [kW],Total load [kW]", ["North", "South", "Total load"]),
        ("time,A import kW,A export kW,B import kW", ["A", "B"]),
        ("Zählpunkt,X1,X2,X3\nOBIS,1.29.0,1.29.0,1.29.0\nEinheit,kW,kW,kW", ["X1", "X2", "X3"]),
    ],
)  # fmt: skip
def test_every_meter_is_kept_under_its_name(tmp_path, header, names):
    lines = [header, *two_way("{t},{taken},{given},{given}")]
    assert list(read(write(tmp_path, lines)).meters) == names


def test_sheets_and_files_named_by_date_are_one_meter(tmp_path):
    sheets = {f"{day:%d.%m.}": its for day, its in by_day(TRUTH)}
    assert_same(read(workbook(tmp_path, sheets)).meters["hall"], TRUTH)
    for stem, name in (("hall_01_2023", "hall"), ("hall_07_2023", "hall_07")):
        assert list(read(write(tmp_path, clean_lines(TRUTH), f"{stem}.csv")).meters) == [name]


def test_an_empty_row_at_an_odd_time_shortens_no_interval(tmp_path):
    lines = [f"MAC02,{r.start:%Y-%m-%d %H:%M:%S},{r.kwh}" for r in TRUTH]
    lines.insert(61, "MAC02,2023-01-20 15:13:27,Null")
    path = write(tmp_path, ["LCLid,DateTime,KWH/hh (per half hour)", *lines])
    assert_same(read(path, timezone=ZONE).meters["MAC02"], TRUTH)


def test_a_total_under_a_bare_date_is_not_midnights_reading(tmp_path):
    lines = ["time,kWh"]
    for day, its in by_day(TRUTH):
        lines += [*(f"{r.start:%Y-%m-%d %H:%M},{r.kwh}" for r in its), f"{day},400"]
    assert_same(only(read(write(tmp_path, lines), timezone=ZONE)), TRUTH)


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(("padding", "at"), [(0, "naive_end"), (3.1, "naive_end"), (0, "end")])
def test_end_stamps_that_pad_the_skipped_hour(tmp_path, way, padding, at):
    truth = readings(SPRING)
    rows = {f"2024-03-31 {t}": padding for t in ("02:00", "02:15", "02:30", "02:45", "03:00")}
    rows |= {f"{getattr(r, at):%Y-%m-%d %H:%M}": r.kwh for r in truth}
    lines = [f"{stamp},{kwh}" for stamp, kwh in sorted(rows.items())][::way]
    file = read(write(tmp_path, ["time,kWh", *lines]), timezone=ZONE, stamp="end")
    assert_same(only(file), truth)
    assert "skip" in file.findings.warnings[0]


@pytest.mark.parametrize("first", [SPRING, AUTUMN])
@pytest.mark.parametrize(
    "labels",
    [
        [f"{n // 2:02}:{n % 2 * 30:02}" for n in range(48)],
        [f"{n // 2:02}:{n % 2 * 30:02}" for n in range(1, 49)],
        [f"{n // 2:02}:{n % 2 * 30:02}" for n in range(1, 51)],
        [f"P{n}" for n in range(1, 49)],
    ],
)
def test_days_that_end_early_or_run_on(tmp_path, first, labels):
    truth = readings(first, 30)
    lines = [f"{day}," + ",".join(str(r.kw) for r in its) for day, its in by_day(truth)]
    path = write(tmp_path, ["Date," + ",".join(labels), *lines])
    assert_same(only(read(path, timezone=ZONE, unit="kW")), truth)


def test_the_repeated_hour_in_a_last_column(tmp_path):
    truth, labels = readings(AUTUMN, 60), [*(f"{n:02}:00" for n in range(24)), "02:00 DST"]
    lines = ["Date," + ",".join(labels)]
    for day, its in by_day(truth):
        kw = {f"{r.start:%H:%M}" + " DST" * r.start.fold: str(r.kw) for r in its}
        lines.append(f"{day}," + ",".join(kw.get(label, "") for label in labels))
    assert_same(only(read(write(tmp_path, lines), timezone=ZONE, unit="kW")), truth)


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("Zeit;Kennung;kW", lambda r: f"{r.start:%d.%m.%Y %H:%M};{r.letter};{comma(r.kw)}"),
        (
            "Datum;von;Zeitzone von;bis;Zeitzone bis;kW",
            lambda r: f"{r.start:%d.%m.%Y;%H:%M;%Z};{r.end:%H:%M;%Z};{comma(r.kw)}",
        ),
        ("time,Usage K Wh", lambda r: f"{r.start.isoformat()},{r.kwh}"),
        ("time,status,kW", lambda r: f"{r.start.isoformat()},ok\0\0,{r.kw}"),
        ("time,value,unit", lambda r: "{0},{1},kW\n{0},230,V".format(r.start.isoformat(), r.kw)),
    ],
)
def test_columns_beside_the_reading(tmp_path, header, line):
    truth = readings(AUTUMN)
    assert_same(only(read(write(tmp_path, [header, *map(line, truth)]), timezone=ZONE)), truth)


def test_the_headers_language_settles_a_comma_between_tabs(tmp_path):
    lines = [f"{r.start.isoformat()}\t{comma(r.kw + 1)}" for r in TRUTH]
    file = read(write(tmp_path, ["Zeit\tkW", *lines]))
    assert_same(only(file), TRUTH, [r.kw + 1 for r in TRUTH])
    assert "--decimal" in refusal(write(tmp_path, ["time\tkW", *lines]))


def test_a_new_register_that_begins_higher(tmp_path):
    totals = np.cumsum([r.kwh for r in TRUTH]) + 2000 * (np.arange(len(TRUTH)) >= 100)
    lines = [f"{r.end.isoformat()},{total:.3f}" for r, total in zip(TRUTH, totals, strict=True)]
    file = read(write(tmp_path, ["time,kWh", *lines]), cumulative=True)
    assert_same(only(file), TRUTH[1:100] + TRUTH[101:])


def test_clutter_among_the_rows_keeps_the_fast_path_and_the_line_numbers(tmp_path, monkeypatch):
    monkeypatch.delattr(text, "tables_in")
    header, *rows = clean_lines(TRUTH)
    clutter = ["Total,123.4", "", "Page 2", header]
    lines = [header, *rows[:99], *clutter, *rows[99:-1], f"{TRUTH[-1].start.isoformat()},oops"]
    file = read(write(tmp_path, lines))
    assert_same(only(file), TRUTH[:-1])
    assert f"line {len(lines)}," in file.findings.warnings[0]


@pytest.mark.parametrize("fast", [True, False])
def test_a_reading_without_a_stamp_is_reported(tmp_path, monkeypatch, fast):
    if fast:
        monkeypatch.delattr(text, "tables_in")
    else:
        monkeypatch.setattr(text, "tidy_table", lambda *_: None)
    lines = [f"meter_1,{r.start.isoformat() * (n != 50)},{r.kw}" for n, r in enumerate(TRUTH)]
    file = read(write(tmp_path, ["meter,time,kW", *lines]))
    assert_same(only(file), TRUTH[:50] + TRUTH[51:])
    assert "line 52" in file.findings.warnings[0]
