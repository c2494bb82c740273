"""Old workbooks, markup that is not read, and the industry's formats through the plan."""

import struct
from datetime import datetime, timedelta
from unittest.mock import patch

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ec_assets.errors import InputError
from ec_assets.reader import limits, read_weather
from ec_assets.reader.options import WeatherOptions
from ec_assets_tests.reader.exports import ZONE, assert_same, only, read, readings, refusal, write
from ec_assets_tests.reader.test_files import save, wall, workbook, zipped

TRUTH, FED = readings(days=1), readings(days=1, seed=1)


def record(code, form="", *values):
    return struct.pack(f"<HH{form}", code, struct.calcsize(f"<{form}"), *values)


def xls(cells):
    """An Excel 97 workbook of {(row, column): value}, as [MS-XLS] and [MS-CFB] lay it out."""
    sheet = record(0x809, "HH12x", 0x600, 0x10)
    for (row, column), value in cells.items():
        if isinstance(value, str):
            sheet += record(
                0x204, f"HHHHB{len(value)}s", row, column, 0, len(value), 0, value.encode()
            )
        elif isinstance(value, datetime):
            sheet += record(
                0x203, "HHHd", row, column, 1, (value - datetime(1899, 12, 30)) / timedelta(1)
            )
        else:
            sheet += record(0x203, "HHHd", row, column, 0, value)
    book = (
        record(0x809, "HH12x", 0x600, 5)
        + record(0xE0, "HH16x", 0, 0)
        + record(0xE0, "HH16x", 0, 22)
    )
    book += record(0x85, "IHBB4s", len(book) + 20, 0, 4, 0, b"Data") + record(0xA)
    stream = (book + sheet + record(0xA)).ljust(8192, b"\0")
    end, free, sectors = 0xFFFFFFFE, 0xFFFFFFFF, len(stream) // 512
    header = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + struct.pack(
        "<16x5H6x10I", 0x3E, 3, 0xFFFE, 9, 6, 0, 1, 1, 0, 4096, end, 0, end, 0, 0
    )
    chain = struct.pack(f"<{sectors + 2}I", 0xFFFFFFFD, end, *range(3, sectors + 2), end)
    entries = b"".join(
        struct.pack(
            "<64sHBB3I36xIQ",
            name.encode("utf-16-le"),
            2 * len(name) + 2,
            kind,
            1,
            free,
            free,
            *rest,
        )
        for name, kind, *rest in (
            ("Root Entry", 5, 1, end, 0),
            ("Workbook", 2, free, 2, len(stream)),
        )
    )
    return (
        header.ljust(512, b"\xff") + chain.ljust(512, b"\xff") + entries.ljust(512, b"\0") + stream
    )


CELLS = {(2, 1): "Zeit", (2, 2): "kW"} | {
    (row, column): value
    for row, r in enumerate(TRUTH, 3)
    for column, value in ((1, wall(r.start)), (2, r.kw))
}


def test_an_old_workbook(tmp_path):
    file = read(save(tmp_path, xls(CELLS | {(50, 2): "oops"}), "hall_2023-01.xls"), timezone=ZONE)
    assert_same(file.meters["hall"], TRUTH[:47] + TRUTH[48:])
    assert "row 51" in file.findings.warnings[0]


def test_a_cell_in_a_far_corner_is_refused_before_it_fills_the_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "WORKBOOK_MEMORY", 3 * 10**8)
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "far.xlsx")
    for path in (tmp_path / "far.xlsx", save(tmp_path, xls(CELLS | {(65535, 255): 1}))):
        assert "limit" in refusal(path, timezone=ZONE)


def test_small_workbooks_share_a_process_that_a_bad_one_does_not_spoil(tmp_path):
    path = workbook(tmp_path, {"Data": [["time", "kW"], *([wall(r.start), r.kw] for r in TRUTH)]})
    for failure in (path, {"sheet": "none"}), (save(tmp_path, xls(CELLS)[:600]), {}):
        refusal(failure[0], **failure[1])
        assert_same(only(read(path, timezone=ZONE)), TRUTH)
        with patch("subprocess.Popen", side_effect=AssertionError):
            assert_same(only(read(path, timezone=ZONE)), TRUTH)


def test_a_sheet_of_notes_does_not_run_into_the_next(tmp_path):
    rows = [["time", "kW"], *([wall(r.start), r.kw] for r in TRUTH)]
    path = workbook(tmp_path, {"Notes": [["a", "b"]] * 9000, "Empty": [], "Data": rows})
    assert_same(only(read(path, timezone=ZONE)), TRUTH)


@settings(max_examples=20, deadline=None)
@given(
    st.lists(
        st.tuples(st.integers(0, 2600), st.binary(min_size=1, max_size=4)), min_size=1, max_size=4
    )
)
def test_a_damaged_workbook_gives_readings_or_a_message(tmp_path_factory, edits):
    content = bytearray(xls(CELLS))
    for at, added in edits:
        content[at : at + len(added)] = added
    path = save(tmp_path_factory.mktemp("damage"), content)
    try:
        assert all(len(m.kw) <= len(TRUTH) for m in read(path, timezone=ZONE).meters.values())
    except InputError as error:
        assert str(path) in str(error) and error.__cause__ is None


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    ("text", "what"),
    [
        ('<?xml version="1.0"?><feed xmlns:espi="http://naesb.org/espi"><entry/>', "Green Button"),
        ('<GL_MarketDocument xmlns="urn:iec62325.351"><mRID>1</mRID>', "ENTSO-E"),
        ('<?xml?>\n<Book xmlns="urn:schemas-microsoft-com:office:spreadsheet">', "Excel 2003"),
        ("<ns:Readings>\n<Value>1</Value>", "XML with the root element 'Readings'"),
        ('{"meter": "a", "values": [1, 2]}', "JSON with the keys 'meter', 'values'"),
        ("[[1674169200, 1.5], [1674170100, 2]]", "JSON"),
    ],
)  # fmt: skip
def test_other_markup_is_called_what_it_is(tmp_path, text, what, encoding):
    assert what in refusal(write(tmp_path, [text], encoding=encoding))


def test_json_on_one_long_line_is_called_json(tmp_path):
    assert "JSON" in refusal(
        write(tmp_path, ['{"values": [' + "1," * limits.MAX_LINE_BYTES + "1]}"])
    )


def nem12(**channels):
    lines = ["100,NEM12,202301220000,A,B"]
    for suffix, truth in channels.items():
        lines.append(f"200,NMI1,E1B1,{suffix},{suffix},N1,1,kWh,15,")
        lines.append(f"300,20230120,{','.join(str(r.kwh) for r in truth)},A,,,,")
    return "\n".join([*lines, "900"])


def test_channels_in_the_members_of_an_archive_are_netted_and_corrected(tmp_path):
    members = {"a": nem12(E1=FED), "b": nem12(E2=FED, B1=FED), "c": nem12(E1=TRUTH)}
    file = read(zipped(tmp_path, members))
    assert file.meters["NMI1"].kw == pytest.approx([r.kw for r in TRUTH])
    assert file.flows == {"NMI1": "net"} and "disagree" in file.findings.warnings[0]


@pytest.mark.parametrize(
    ("options", "name", "signs"),
    [
        ({"meter": "hall"}, "hall", (1, -1)),
        ({"column": "B1"}, "NMI1", (0, -1)),
        ({"columns": {"B1": "ignored", "NMI1": {"meter": "x"}}}, "x", (1, 0)),
        ({"columns": {"NMI1: B1": "offtake", "E1": {"sign": -1}}}, "NMI1", (-1, 1)),
    ],
)
def test_options_apply_to_the_industrys_formats(tmp_path, options, name, signs):
    file = read(write(tmp_path, [nem12(E1=TRUTH, B1=FED)]), **options)
    expected = [signs[0] * a.kw + signs[1] * b.kw for a, b in zip(TRUTH, FED, strict=True)]
    assert file.meters[name].kw == pytest.approx(expected) and not file.findings.warnings


def test_a_day_that_is_sent_again_replaces_the_first(tmp_path):
    file = read(write(tmp_path, [nem12(E1=FED), nem12(E1=TRUTH)]))
    assert only(file).kw == pytest.approx([r.kw for r in TRUTH])
    assert "later one" in file.findings.warnings[0]


def test_load_profiles_are_no_weather(tmp_path):
    with pytest.raises(InputError, match=r"\[\[meters\]\]"):
        read_weather(write(tmp_path, [nem12(E1=TRUTH)]), WeatherOptions())
