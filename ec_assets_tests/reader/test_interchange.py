"""MSCONS, SDAT and NEM12, in files written here from their specifications."""

import io
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ec_assets.errors import InputError
from ec_assets.reader.formats import interchange

QUARTER = pd.Timedelta("15min")
NOON = pd.Timestamp("2024-02-12 12:00", tz="UTC")


def read(content, timezone=None, **options):
    content, warnings = content.encode() if isinstance(content, str) else content, []
    name = interchange.recognise(content[: 2**16])
    table = interchange.read(name, io.BytesIO(content), timezone, warnings.append, **options)
    return table, " ".join(warnings)


def seconds(stamps):
    return [int(stamp.timestamp()) for stamp in stamps]


def clock_change(day, step="15min"):
    """The edges of the intervals of a local day."""
    first = pd.Timestamp(day, tz="Europe/Berlin")
    return pd.date_range(first, first + pd.DateOffset(days=1), freq=step)


def by_channel(table):
    rows = table.groupby(["meter", "channel", "direction"])["kw"]
    return {key: pytest.approx(list(kw)) for key, kw in rows}


def edi_time(stamp):
    return f"{stamp:%Y%m%d%H%M}?{stamp:%z}"[:-2] + ":303"


def edi_line(obis, quantities, edges=None, written=edi_time):
    edges = pd.date_range(NOON, periods=99, freq=QUARTER) if edges is None else edges
    segments = ["LIN+1", f"PIA+5+{obis.replace(':', '?:')}:SRW"]
    for quantity, start, end in zip(quantities, edges, edges[1:], strict=False):
        segments += [f"QTY+{quantity}", f"DTM+163:{written(start)}", f"DTM+164:{written(end)}"]
    return segments


def mscons(*segments, location="LOC+172+DE01", header=("BGM+7+M1+9",)):
    message = ["UNH+1+MSCONS:D:04B:UN:2.4c", *header, "UNS+D", "NAD+DP", location, *segments]
    whole = ["UNB+UNOC:3+1:500+2:500+240213:0600+R1++TL", *message, f"UNT+{len(message) + 1}+1"]
    return "UNA:+.? '" + "'".join([*whole, "UNZ+1+R1'"])


def element(name, *content):
    return f"<rsm:{name}>{''.join(map(str, content))}</rsm:{name}>"


def series(volumes, point="Consumption", product="8716867000030", unit="KWH", start=NOON, areas=()):
    """A volume may be a pair of it and its condition."""
    start, end = start.tz_convert("UTC"), start.tz_convert("UTC") + len(volumes) * QUARTER
    observations = []
    for position, volume in enumerate(volumes, 1):
        volume, *condition = volume if isinstance(volume, tuple) else (volume,)
        parts = [element("Position", element("Sequence", position)), element("Volume", volume)]
        parts += [element("Condition", code) for code in condition]
        observations.append(element("Observation", *parts) + "\n")
    sides = zip(("InArea", "OutArea"), areas, strict=False)
    direction = element("Direction", *(element(s, element("EICID", area)) for s, area in sides))
    return element(
        "MeteringData",
        element(
            "Interval",
            element("StartDateTime", f"{start:%Y-%m-%dT%H:%M:%SZ}"),
            element("EndDateTime", f"{end:%Y-%m-%dT%H:%M:%SZ}"),
        ),
        element("Resolution", element("Resolution", 15), element("Unit", "MIN")),
        element(f"{point}MeteringPoint", element("VSENationalID", "CH01"), direction * bool(areas)),
        element("Product", element("ID", product), element("MeasureUnit", unit)),
        *observations,
    )


def sdat(*content, status=9):
    header = element("InstanceDocument", element("Status", status))
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<!-- made for a <test> -->\n'
        '<rsm:ValidatedMeteredData_14 xmlns:rsm="http://www.strom.ch">'
        f"{element('ValidatedMeteredData_HeaderInformation', header)}{''.join(content)}"
        "</rsm:ValidatedMeteredData_14>"
    )


def stream(suffix, unit="kWh", minutes=30, nmi="NMI0000001"):
    return f"200,{nmi},E1B1Q1,1,{suffix},N1,S1,{unit},{minutes},"


def day(value=1.5, quality="A", count=48, date="20240212"):
    return f"300,{date},{f'{value},' * count}{quality},,,20240301000000,"


def nem12(*records):
    return "\r\n".join(["100,NEM12,202403010000,MDP,DNSP", *records, "900", ""])


SAMPLES = {
    "MSCONS": mscons(*edi_line("1-1:1.29.0", ["220:1.5", "67:2"]), *edi_line("2.29.0", ["220:1"])),
    "SDAT": sdat(series([1.5, (2, 56)]), series([(0, 21), (1, 21)], "Production")),
    "NEM12": nem12(stream("E1"), day(quality="V"), "400,1,48,S14,,", stream("B1"), day()),
}


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "latin-1"])
def test_each_format_is_recognised_and_gives_the_same_table_in_any_encoding(name, encoding):
    content = f"\r\n{SAMPLES[name]}\r\n".encode(encoding)
    assert interchange.recognise(content) == name
    table, warnings = read(content)
    assert not warnings
    pd.testing.assert_frame_equal(table, read(SAMPLES[name])[0])
    assert set(table["direction"]) == {"offtake", "injection"}
    assert table.dtypes.astype(str).to_dict() == {
        **dict.fromkeys(["meter", "channel", "direction"], "str"),
        **{"start": "int64", "end": "int64", "kw": "float64", "estimated": "bool"},
    }


@pytest.mark.parametrize(
    "head",
    [
        b"",
        b"time,kW\n",
        b"100,200,300\n",
        b"200,1\n300,2\n",
        b"UNIT;A\n",
        b"<a>ValidatedMeteredData",
    ],
)
def test_other_files_are_not_claimed(head):
    assert interchange.recognise(head) is None


def test_mscons_gives_each_status_its_meaning():
    quantities = ["220:1", "67:2", "201:3", "20:4", "Z18:5", "XYZ:6"]
    table, warnings = read(mscons(*edi_line("1-1:1.29.0", quantities)))
    assert list(table["kw"]) == [4, 8, 12, 20, 24]
    assert list(table["estimated"]) == [False, True, True, True, True]
    assert list(table["start"]) == seconds(NOON + n * QUARTER for n in (0, 1, 2, 4, 5))
    assert "unusable are left out. Count: 1; first: segment 18." in warnings
    assert "unknown status" in warnings


def test_mscons_keeps_active_channels_and_counts_nothing_twice():
    lines = {
        "DE01": {"1-1:1.29.0": 3, "1-1:1.29.1": 2, "1-1:1.5.0": 12, "1-1:2.29.0": 1, "5.29.0": 9},
        "DE02": {"1-1:1.29.1": 2, "1-1:1.29.2": 1, "1-1:16.29.0": 3, "1-1:1.6.0": 99},
        "DE03": {"1-1:16.29.0": -2},
        "DE04": {"7-1:1.29.0": 5},
    }
    segments = []
    for meter, values in lines.items():
        segments += [f"LOC+172+{meter}", "LOC+107+11YGRID"]
        for obis, value in values.items():
            segments += edi_line(obis, [f"220:{value}"])
    table, warnings = read(mscons(*segments))
    assert by_channel(table) == {
        ("DE01", "1-1:1.29.0", "offtake"): [12],
        ("DE01", "1-1:2.29.0", "injection"): [4],
        ("DE02", "1-1:1.29.1", "offtake"): [8],
        ("DE02", "1-1:1.29.2", "offtake"): [4],
        ("DE03", "1-1:16.29.0", "offtake"): [-8],
    }
    assert "Count: 1; first: 'DE04'" in warnings


@pytest.mark.parametrize(
    ("obis", "quantity", "unit", "kw"),
    [
        ("1-1:1.29.0", "2,5", None, 10),
        ("1-1:1.5.0", "2.5", None, 2.5),
        ("1-1:1.29.0", "2.5", "kW", 2.5),
        ("1-1:1.9.0 P.01", "2.5:KWT", "kWh", 2.5),
        ("1-1:1.29.0*255", "2.5:MWH", None, 10_000),
    ],
)
def test_mscons_units_come_from_the_quantity_the_option_or_the_code(obis, quantity, unit, kw):
    assert list(read(mscons(*edi_line(obis, [f"220:{quantity}"])), unit=unit)[0]["kw"]) == [kw]


@pytest.mark.parametrize("date", ["2023-03-26", "2023-10-29"])
@pytest.mark.parametrize("step", ["15min", "1h"])
@pytest.mark.parametrize("written", [edi_time, lambda stamp: f"{stamp:%Y%m%d%H%M}:203"])
def test_mscons_across_a_clock_change(date, step, written):
    edges = clock_change(date, step)
    content = mscons(*edi_line("1-1:1.29.0", ["220:1"] * 100, edges, written))
    table, warnings = read(content, "Europe/Berlin")
    assert (list(table["start"]), list(table["end"])) == (seconds(edges[:-1]), seconds(edges[1:]))
    assert not warnings


def test_mscons_with_one_start_and_an_interval_length():
    edges = clock_change("2023-10-29")
    dates = [f"DTM+163:{edi_time(edges[0])}", "DTM+672:15:806", "CCI+10++SW", "DTM+163:2023:602"]
    line = ["LIN+1", "PIA+5+1-1:1.29.0:SRW", *(f"QTY+46:{n}:KWH" for n in range(100))]
    table, _ = read(mscons(*dates, *line, *line, location="LOC+172+::87:CH01"))
    assert list(table["start"]) == seconds(edges[:-1]) * 2
    assert by_channel(table) == {("CH01", "1-1:1.29.0", "offtake"): [*range(0, 400, 4)] * 2}


def test_mscons_in_the_nordic_form():
    line = ["LIN+1++1221:::SM", "MEA+AAZ++KWH", "QTY+136:7", "DTM+324:202402121300202402121400:Z13"]
    table, warnings = read(mscons(*line, location="LOC+90+57::9", header=["DTM+ZZZ:1:805"]))
    assert table[["meter", "start", "kw"]].to_numpy().tolist() == [["57", NOON.timestamp(), 7]]
    assert "count as offtake" in warnings


def test_mscons_registers_give_the_load_between_their_readings():
    line = ["LIN+1", "PIA+5+1-65?:1.8.0:SRW"]
    for n, value in enumerate([100, 101, 103, 0, 4]):
        line += [f"QTY+220:{value}", f"DTM+7:{edi_time(NOON + n * QUARTER)}"]
    table, warnings = read(mscons(*line))
    assert list(table["kw"]) == [4, 8, 16]
    assert list(table["start"]) == seconds(NOON + n * QUARTER for n in (0, 1, 3))
    assert "register falls" in warnings


def test_mscons_leaves_out_cancellations_and_the_energy_of_a_month():
    month = mscons(
        *edi_line("1-1:1.9.0", ["220:900"], pd.DatetimeIndex([NOON, NOON + 2880 * QUARTER]))
    )
    cancelled = mscons(*edi_line("1-1:1.29.0", ["220:5"]), header=["BGM+7+M2+1"])
    table, warnings = read(mscons(*edi_line("1-1:1.29.0", ["220:1"])) + month + cancelled)
    assert list(table["kw"]) == [4]
    assert "more than a day" in warnings
    assert "Cancellations" in warnings


def test_edifact_syntax_over_many_pieces_of_a_stream():
    edges = pd.date_range(NOON, periods=3001, freq=QUARTER)
    line = edi_line("1-1:1.29.0", [f"220:{n}" for n in range(3000)], edges)
    plain = mscons(*line, location="LOC+172+A???'B?+C")
    wrapped = "\r\n".join(plain[n : n + 79] for n in range(0, len(plain), 79))
    for content in plain, plain[9:], wrapped, plain.replace("'D", "'\nD"):
        table, _ = read(content)
        assert by_channel(table) == {("A?'B+C", "1-1:1.29.0", "offtake"): [*range(0, 12000, 4)]}
        assert list(table["start"]) == seconds(edges[:-1])
    own_characters = SAMPLES["MSCONS"].replace("'", "~").replace("?", "!")
    assert list(read(own_characters)[0]["kw"]) == [6, 8, 4]


@pytest.mark.parametrize("date", ["2023-03-26", "2023-10-29"])
def test_sdat_across_a_clock_change(date):
    edges = clock_change(date)
    table, _ = read(sdat(series(range(len(edges) - 1), start=edges[0])), "Europe/Zurich")
    assert (list(table["start"]), list(table["end"])) == (seconds(edges[:-1]), seconds(edges[1:]))
    assert list(table["kw"]) == [4 * n for n in range(len(edges) - 1)]


def test_sdat_keeps_active_energy_in_both_directions():
    community_share = series([7], product=element("VSENationalCode", "2404050010123"))
    reactive = series([9], product="8716867000139", unit="K3")
    production = series([0.002], "Production", element("ebIXCode", "8716867000030"), "MWH")
    content = sdat(series([1]), community_share, reactive, production)
    for text in content, content.replace("rsm:", "").replace(":rsm", ""):
        table, warnings = read(text)
        assert table[["direction", "kw"]].to_numpy().tolist() == [["offtake", 4], ["injection", 8]]
        assert not warnings


@pytest.mark.parametrize("areas", [("12Y-LOCAL", "10YCH-SWISSGRIDZ"), ("12Y-A", "12Y-B")])
def test_sdat_exchange_points_have_two_directions(areas):
    both = series([1], "Exchange", areas=areas), series([2], "Exchange", areas=areas[::-1])
    table, warnings = read(sdat(*both))
    assert list(table["direction"]) == ["offtake", "injection"]
    assert bool(warnings) == (areas[1] == "12Y-B")


def test_sdat_conditions():
    table, warnings = read(sdat(series([1, (2, 56), (0, 56), (0, 21), (0, 21)])))
    assert table[["kw", "estimated"]].to_numpy().tolist() == [[4, False], [8, True], [0, True]]
    assert "Temporary zeros" in warnings
    table, warnings = read(sdat(series([(0, 21), (2, 21)])))
    assert (list(table.sort_values("start")["kw"]), warnings) == ([0, 8], "")
    table, warnings = read(sdat(series([1]), status=1))
    assert table.empty
    assert "cancellation" in warnings


def test_nem12_suffixes_units_and_interval_lengths():
    records = [stream("E1"), day(1), stream("F1"), day(1.01), stream("N1"), day(0.5)]
    records += [stream("E2", "Wh", 15), day(250, count=96), stream("Q1", "kVArh"), day(9)]
    records += [stream("B1", "MWH", 5), day(0.001, count=288), "500,O,S1,20240301000000,"]
    table, warnings = read(nem12(*records, stream("F1", nmi="CHECK"), day(3)))
    assert by_channel(table) == {
        ("NMI0000001", "E1", "offtake"): [2] * 48,
        ("NMI0000001", "E2", "offtake"): [1] * 96,
        ("NMI0000001", "B1", "injection"): [12] * 288,
        ("CHECK", "F1", "offtake"): [6] * 48,
    }
    assert not warnings


@pytest.mark.parametrize(
    ("timezone", "hours"),
    [(None, 10), ("Australia/Sydney", 10), ("UTC", 10), ("Australia/Perth", 8)],
)
def test_nem12_is_in_market_time_when_the_clocks_change(timezone, hours):
    table, _ = read(nem12(stream("E1"), day(date="20240406"), day(date="20240407")), timezone)
    midnight = pd.Timestamp(f"2024-04-06 00:00+{hours:02}:00")
    assert list(table["start"]) == seconds(pd.date_range(midnight, periods=96, freq="30min"))


def test_nem12_quality_of_days_and_of_intervals():
    events = ["400,1,10,A,,", "400,11,20,F14,76,", "400,21,40,N,,", "400,41,48,E52,,"]
    days = [day(quality="V"), *events, day(0, "N", date="20240213"), day(2, "S53", date="20240214")]
    table, warnings = read(nem12(stream("E1"), *days))
    assert list(table["estimated"]) == [False] * 10 + [True] * (10 + 8 + 48)
    assert np.diff(table["start"]).max() == 86400 + 1800
    assert "null are left empty. Count: 68; first: line 3." in warnings


def test_nem12_as_portals_and_spreadsheets_write_it():
    lines = SAMPLES["NEM12"].splitlines()
    for text in (
        "\n".join(lines[1:]),
        "\n".join(["sep=,", *lines]),
        "\r".join(line + "," * (60 - line.count(",")) for line in lines),
        "\n".join('"' + line.replace(",", '","') + '"' for line in lines),
        "\n".join(lines).replace(",", ";").replace(".", ","),
    ):
        table, warnings = read(text)
        pd.testing.assert_frame_equal(table, read(SAMPLES["NEM12"])[0])
        assert not warnings


def test_nem12_names_the_lines_that_it_leaves_out():
    cut_short = nem12(stream("E1"), day(), day(count=47), day(date="20240230"), day())[:-100]
    table, warnings = read(cut_short)
    assert len(table) == 48
    assert "each interval are left out. Count: 2; first: line 4." in warnings
    assert "YYYYMMDD are left out. Count: 1; first: line 5." in warnings
    assert "cut short" in warnings


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SAMPLES["MSCONS"][:-40], "segment 19.*cut short"),
        (SAMPLES["MSCONS"].replace("MSCONS", "UTILMD"), "EDIFACT 'UTILMD' message"),
        (SAMPLES["MSCONS"].replace("?+00:303", ":203"), "segment 9.*--timezone"),
        (mscons(*edi_line("AUA", ["220:1"])), "segment 9.*--unit"),
        (mscons("LIN+1", "PIA+5+1.29.0", "QTY+220:1"), "segment 9: quantities without"),
        (SAMPLES["SDAT"][:-40], "cut short.*line 7"),
        (SAMPLES["SDAT"].replace("<!--", '<!DOCTYPE a [<!ENTITY b "c">]><!--'), "DOCTYPE"),
        (sdat(series(["n/a"])), "line 3: values that are not numbers"),
        (sdat(series([1]).replace(">1</rsm:Seq", ">2</rsm:Seq")), "outside their interval"),
        (SAMPLES["NEM12"].replace("NEM12", "NEM13"), "NEM13.*Ask for the interval data"),
        (nem12(stream("E1", minutes=15), day()), "line 3: days that do not have one value"),
        (nem12(stream("E1"), day(count=96)), "line 3: days that do not have one value"),
        (nem12(day()), "line 2: days without a 200 record"),
    ],
    ids=lambda value: value if len(value) < 50 else "",
)
def test_errors_name_the_place_and_the_fix(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


DAMAGE = st.sampled_from(
    [*"'+:?,;\"<>&\n\r\0-.", "", "9" * 30, "1e999", "nan", "0", "²", "\ud7ff", "DTM+672:0:806'"]
)


@pytest.mark.parametrize("name", SAMPLES)
@settings(max_examples=120)
@given(st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), DAMAGE | st.text()), max_size=4))
def test_a_damaged_file_gives_sound_rows_or_an_input_error(name, changes):
    text = SAMPLES[name]
    for share, length, insert in changes:
        at = int(share * len(text))
        text = text[:at] + insert + text[at + length :]
    with suppress(InputError):
        table = interchange.read(name, io.BytesIO(text.encode()), "Europe/Berlin", [].append)
        assert np.isfinite(table["kw"]).all()
        assert (table["end"] - table["start"]).between(1, 25 * 3600).all()


ENDLESS = """
import io, itertools, resource, sys
import psutil
from ec_assets.errors import InputError
from ec_assets.reader.formats import interchange

class Endless(io.RawIOBase):
    def __init__(self, head, body):
        numbered = (body.replace("#", str(n)) for n in itertools.count())
        self.pieces = itertools.chain([head], numbered)
    def read(self, size):
        return "".join(itertools.islice(self.pieces, 50)).encode()

interchange.profiles.MAX_READINGS = interchange.profiles.MAX_CHANNELS = 5000
cap = psutil.Process().memory_info().vms + 100 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for name, head, body in zip(*[iter(sys.argv[1:])] * 3):
    try:
        interchange.read(name, Endless(head, body), None, print)
    except InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
def test_endless_files_meet_a_limit_before_they_fill_the_memory():
    edifact, xml = SAMPLES["MSCONS"].split("UNT")[0], SAMPLES["SDAT"].split("<rsm:MeteringData>")[0]
    cases = [
        ("MSCONS", edifact, "'".join(edi_line("1.29.0", ["220:1"])) + "'", "5,000 readings"),
        ("MSCONS", edifact, "LOC+172+#'LIN+1'PIA+5+3.29.0'QTY+220:1'", "5,000 channels"),
        ("MSCONS", edifact, "?'" * 500, "1,048,576 characters"),
        ("SDAT", xml, series([1] * 10), "5,000 readings"),
        ("SDAT", xml, "<a>", "nest over the limit"),
        ("SDAT", xml, "<a#/>", "too many"),
        ("SDAT", xml + '<a b="', "c" * 1000, "1,048,576 characters"),
        ("NEM12", stream("E1") + "\n", day() + "\n", "5,000 readings"),
        ("NEM12", "100,NEM12\n", "1," * 500, "1,048,576 characters"),
    ]
    arguments = [part for case in cases for part in case[:3]]
    done = subprocess.run(
        [sys.executable, "-c", ENDLESS, *arguments], capture_output=True, text=True
    )
    assert not done.stderr
    for case, error in zip(cases, done.stdout.splitlines(), strict=True):
        assert case[3] in error
