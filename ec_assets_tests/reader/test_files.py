"""Containers, encodings, numbers, clutter and limits."""

import bz2
import gzip
import lzma
import zipfile
from datetime import time, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ec_assets.errors import InputError
from ec_assets.reader import limits, read_weather
from ec_assets.reader.formats import text
from ec_assets.reader.options import WeatherOptions
from ec_assets_tests.reader.exports import (
    AUTUMN,
    ZONE,
    assert_same,
    clean_lines,
    comma,
    only,
    read,
    readings,
    refusal,
    write,
)  # fmt: skip
from ec_assets_tests.reader.test_layouts import HOURLY, LAYOUTS

TRUTH = readings(days=1)
CLEAN = "\n".join(clean_lines(TRUTH)).encode()


def save(folder, content, name="export.bin"):
    (folder / name).write_bytes(content)
    return folder / name


def zipped(folder, members):
    with zipfile.ZipFile(folder / "export.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return folder / "export.zip"


def workbook(folder, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(folder / "export.xlsx")
    return folder / "export.xlsx"


def wall(stamp):
    return stamp.replace(tzinfo=None)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_compressed(tmp_path, pack):
    assert_same(only(read(save(tmp_path, pack(CLEAN)))), TRUTH)
    assert "damaged" in refusal(save(tmp_path, pack(CLEAN)[:-40]))


def test_a_zip_of_months_and_meters(tmp_path):
    truth = readings(days=2)
    members = {
        "a_2023-01-20.csv": "\n".join(clean_lines(truth[:100])),
        "a_2023-01-21.csv": "\n".join(clean_lines(truth[96:])),
        "b.csv.gz": gzip.compress(CLEAN),
        "readme.txt": "Exported on request.",
        "__MACOSX/._b.csv": b"\0\5\26",
    }
    file = read(zipped(tmp_path, members))
    assert_same(file.meters["a"], truth)
    assert_same(file.meters["b"], TRUTH)
    assert ["readme.txt" in warning for warning in file.findings.warnings] == [True]


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *(
            (e, "Süd Zähler é")
            for e in (
                "utf-8-sig",
                "utf-16",
                "utf-16-le",
                "utf-16-be",
                "utf-32",
                "cp1252",
                "cp850",
                "mac_roman",
            )
        ),
        ("cp1252", "Tromsø Å"),
        ("cp1250", "Łódź Śródmieście"),
        ("cp1251", "Подстанция северная"),
    ],
)
def test_encodings(tmp_path, encoding, name):
    file = read(write(tmp_path, clean_lines(TRUTH, f"time,{name} [kW]"), encoding=encoding))
    assert_same(file.meters[name], TRUTH)


def test_a_legacy_letter_late_in_the_file(tmp_path):
    lines = [f"{name},{r.start.isoformat()},{r.kw}" for name in [*"abcdefgh", "Süd"] for r in TRUTH]
    assert "Süd" in read(write(tmp_path, ["meter,time,kW", *lines], encoding="cp1252")).meters


@pytest.mark.parametrize(
    "cells",
    [
        lambda r: [wall(r.start) - timedelta(milliseconds=3), r.kw],
        lambda r: [r.start.date(), r.start.time(), r.kw],
        lambda r: [f"{r.start:%d.%m.%Y %H:%M}", comma(r.kw)],
        lambda r: [r.start.date(), (r.start.hour * 60 + r.start.minute) / 1440, r.kw],
    ],
)
def test_workbook_cells(tmp_path, cells):
    truth = readings(AUTUMN, days=2)
    header = ["Datum", "Zeit", "kW"][-len(cells(truth[0])) :]
    path = workbook(
        tmp_path,
        {
            "Info": [["Kunde", "Muster"]],
            "Werte": [["Lastgang"], [], header, *map(cells, truth), ["Summe", 1]],
        },
    )
    assert_same(only(read(path, timezone=ZONE)), truth)


def test_workbook_with_a_day_in_each_row(tmp_path):
    ends = [time(hour) for hour in range(1, 24)] + [timedelta(1)]
    truth = readings(minutes=60, days=1)
    path = workbook(
        tmp_path, {"kWh": [["Date", *ends], [truth[0].start.date(), *(r.kwh for r in truth)]]}
    )
    assert_same(only(read(path, timezone=ZONE, unit="kWh")), truth)


def test_sheets_are_meters_and_daily_totals_are_skipped(tmp_path):
    rows = [["time", "kW"], *([wall(r.start), r.kw] for r in TRUTH)]
    totals = [["date", "kWh"], *([f"2023-01-2{n}", 7] for n in range(5))]
    path = workbook(tmp_path, {"North": rows, "South": rows, "Days": totals})
    assert list(read(path, timezone=ZONE).meters) == ["North", "South"]
    assert list(read(path, timezone=ZONE, sheet="South").meters) == ["South"]
    assert "'North'" in refusal(path, sheet="West")


def test_text_opened_as_one_column_of_a_workbook(tmp_path):
    assert_same(
        only(read(workbook(tmp_path, {"a": [[line] for line in clean_lines(TRUTH)]}))), TRUTH
    )


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("zone", [None, "UTC", ZONE])
def test_parquet(tmp_path, index, zone):
    truth = readings(AUTUMN)
    stamps = pd.to_datetime([r.start for r in truth], utc=True).tz_convert(zone or ZONE)
    frame = pd.DataFrame(
        {"007": [r.kw for r in truth], "b": 3, "c": None},
        stamps if zone else stamps.tz_localize(None),
    )
    long = (
        frame[["007", "b"]].melt(var_name="meter", ignore_index=False).astype({"meter": "category"})
    )
    for table in (frame, long):
        (table if index else table.reset_index(names="timestamp")).to_parquet(
            tmp_path / "x.parquet"
        )
        meters = read(tmp_path / "x.parquet", unit="kW", timezone=ZONE).meters
        assert_same(meters["007"], truth)
        assert_same(meters["b"], truth, [3] * len(truth))


def numbers(folder, cells, separator=";", form="%Y-%m-%d %H:%M"):
    lines = [f'{r.start:{form}}{separator}"{cell}"' for r, cell in zip(TRUTH, cells, strict=False)]
    return write(folder, [f"time{separator}kW", *lines])


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.234,5", "1.234", "7"], [1234.5, 1234, 7]),
        (["1,234.5", "1,234", "7"], [1234.5, 1234, 7]),
        (["1 234,5", "1\xa0234", "1\u202f234"], [1234.5, 1234, 1234]),
        (["1'234.5", "1’234", "7"], [1234.5, 1234, 7]),
        (["1.234.567", "1.234", "7"], [1234567, 1234, 7]),
        (["0,848", "1,234", "7"], [0.848, 1.234, 7]),
        (["−1,5", "(2,5)", "3,5-", "+4", ",5"], [-1.5, -2.5, -3.5, 4, 0.5]),
        (["1,5E+03", "2,5", "１２"], [1500, 2.5, 12]),
        (["987", *(f"1.{n}" for n in range(100, 130))], [987, *range(1100, 1130)]),
    ],
)
def test_numbers(tmp_path, cells, values):
    assert only(read(numbers(tmp_path, cells), timezone=ZONE)).kw.tolist() == values


@pytest.mark.parametrize("mark", ".,")
def test_whole_numbers_in_another_column_are_no_sign_of_thousands(tmp_path, mark):
    lines = [f"{r.start.isoformat()};7{mark}{100 + n};230" for n, r in enumerate(TRUTH)]
    assert read(write(tmp_path, ["time;a;b", *lines]), unit="kW").meters["a"].kw[0] == 7.1


@pytest.mark.parametrize(
    ("cells", "separator", "form"),
    [
        (["1,234", "2,345"], ",", "%Y-%m-%d %H:%M"),
        (["1.234", "2.345"], ";", "%d.%m.%Y %H:%M"),
        (["1,234", "987"], ";", "%Y-%m-%d %H:%M"),
        (["1.5", "2,5", "1.234"], ";", "%Y-%m-%d %H:%M"),
    ],
)
def test_a_doubtful_mark_is_never_guessed(tmp_path, cells, separator, form):
    path = numbers(tmp_path, cells, separator, form)
    assert "--decimal" in refusal(path, timezone=ZONE)
    assert len(only(read(path, timezone=ZONE, decimal=",")).kw) >= 2


@pytest.mark.parametrize(
    ("cell", "reported"),
    [
        *((c, False) for c in ("", "NaN", "n/a", "-", "#N/A", "NULL", "?")),
        *((c, True) for c in ("ca. 5", "inf", "-9999", "1e999", "1.2.3")),
    ],
)
def test_cells_without_a_value(tmp_path, cell, reported):
    for row in (0, 50):
        cells = [cell if n == row else r.kw for n, r in enumerate(TRUTH)]
        file = read(numbers(tmp_path, cells), timezone=ZONE)
        assert_same(only(file), TRUTH[:row] + TRUTH[row + 1 :])
        assert [f"line {row + 2}" in warning for warning in file.findings.warnings] == [
            True
        ] * reported


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_clutter(tmp_path, end):
    header, *rows = clean_lines(TRUTH)
    lines = [
        "# Export, January",
        "",
        header,
        *rows[:2],
        "",
        " ",
        ",",
        *rows[2:40],
        "Page 2",
        header,
        *rows[40:],
        "Total,123",
        "End of report\x1a",
    ]
    file = read(save(tmp_path, end.join(lines).encode()))
    assert_same(only(file), TRUTH)
    assert not file.findings.warnings


def test_commas_both_between_and_within_numbers_are_refused(tmp_path):
    lines = ["time,kW", *(f"{r.start.isoformat()},{comma(r.kw)}" for r in TRUTH)]
    assert "line 2 has more cells" in refusal(write(tmp_path, lines))


def test_an_open_quote_does_not_swallow_rows(tmp_path):
    lines = clean_lines(TRUTH)
    lines[50] = lines[50].replace(",", ',"')
    assert "line 51" in refusal(write(tmp_path, lines))


def test_a_file_cut_short(tmp_path):
    lines = ["time,a,b", *(f"{r.start.isoformat()},{r.kw},123" for r in TRUTH)]
    file = read(save(tmp_path, "\n".join(lines).encode()[:-6]), unit="kW")
    assert_same(file.meters["a"], TRUTH[:-1])
    assert "line 97" in file.findings.warnings[0]


def test_tidy_files_do_not_go_row_by_row(tmp_path, monkeypatch):
    monkeypatch.delattr(text, "tables_in")
    for name in ("naive", "ends", "range", "net of rows", "preamble with dates"):
        header, line, options = LAYOUTS[name]
        assert_same(
            only(
                read(
                    write(tmp_path, [header, *map(line, readings()), "", "End of report"]),
                    **{"timezone": ZONE, **options},
                )
            ),
            readings(),
        )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"timestamp,kW\n", "no readings"),
        (b"<!DOCTYPE html><p>Please log in", "HTML"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", ".xls"),
        (b"PAR1 and no more", "damaged"),
        (b"PK\x03\x04 and no more", "damaged"),
        (bytes(range(256)), "not text"),
    ],
)
def test_files_without_readings(tmp_path, content, cause):
    assert cause in refusal(save(tmp_path, content))


def test_paths_that_are_not_files(tmp_path):
    assert "cannot be opened" in refusal(tmp_path / "absent.csv")
    assert "cannot be opened" in refusal(tmp_path)


def test_limits(tmp_path, monkeypatch):
    with (tmp_path / "sparse.csv").open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    monkeypatch.setattr(limits, "FREE_PACKING_BYTES", 10**5)
    monkeypatch.setattr(limits, "MAX_CELLS", 10**5)
    row = b"2023-01-20T00:00Z,1\n"
    paths = [
        tmp_path / "sparse.csv",
        save(tmp_path, gzip.compress(row * 10**5), "bomb.gz"),
        zipped(tmp_path, {"a.csv": row * 10**5}),
        save(tmp_path, b"x" * 3 * limits.MAX_LINE_BYTES, "line.csv"),
        save(tmp_path, row[:-1] + b",1" * limits.MAX_COLUMNS, "wide.csv"),
        save(tmp_path, row * 10**5, "cells.csv"),
    ]
    for path in paths:
        assert "limit" in refusal(path, unit="kW")


EDITS = st.tuples(
    st.floats(0, 1),
    st.integers(0, 12),
    st.sampled_from(
        [
            b"",
            b"\n",
            b";",
            b",",
            b'"',
            b"\0",
            b"\xff",
            b"24:00",
            b"-",
            b"kWh",
            b"99999999999999999999",
            b"\n\n",
            b".",
        ]
    )
    | st.binary(max_size=4),
)


@settings(max_examples=150)
@given(
    name=st.sampled_from(sorted(LAYOUTS | HOURLY)),
    rows=st.integers(0, 20),
    edits=st.lists(EDITS, max_size=5),
    cumulative=st.booleans(),
)
def test_any_damage_gives_sound_readings_or_a_message(
    tmp_path_factory, name, rows, edits, cumulative
):
    header, line, options = (LAYOUTS | HOURLY)[name]
    content = "\n".join([header, *map(line, readings("2023-10-29", days=1)[:rows])]).encode()
    for where, removed, added in edits:
        at = int(where * len(content))
        content = content[:at] + added + content[at + removed :]
    path = save(tmp_path_factory.mktemp("damage"), content)
    try:
        for meter in read(
            path, **{**options, "timezone": ZONE}, cumulative=cumulative
        ).meters.values():
            assert (meter.end > meter.start).all() and (meter.start[1:] >= meter.end[:-1]).all()
            assert len(meter.kw) == len(meter.start) and np.isfinite(meter.kw).all()
        table = read_weather(path, WeatherOptions(), ZONE).table
        assert not table.duplicated(["issued_at", "timestamp"]).any()
    except InputError as error:
        assert str(path) in str(error)
        assert error.__cause__ is None, "a fault of the reader's, not of the file"
