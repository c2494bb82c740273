"""The plan: what the numbers show, warnings where they show little, and the `columns` option."""

import re
import shlex
import tomllib
from typing import get_args

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from ec_assets.cli import app
from ec_assets.errors import InputError
from ec_assets.reader.options import Role
from ec_assets_tests.reader.exports import ZONE, assert_same, only, read, readings, refusal, write

TRUTH = readings(days=2)
KW = np.array([r.kw for r in TRUTH])
KWH, OTHER = KW / 4, np.array([r.kw for r in readings(days=2, seed=1)])
THIRD = np.array([r.kw for r in readings(days=2, seed=2)])
HOURS = np.array([r.start.hour for r in TRUTH])
DAYTIME = (HOURS >= 9) & (HOURS < 16)
WOBBLE = 1 + np.random.default_rng(3).uniform(-0.015, 0.015, len(TRUTH))
REGISTER = 5000 + np.cumsum(KWH)


def cell(value):
    return value if isinstance(value, str) else "" if np.isnan(value) else f"{value:.10g}"


def table(folder, columns, at="start", name="export.csv"):
    """A file with a row for each reading of TRUTH. A column may be one value for all rows."""
    pairs = columns.items() if isinstance(columns, dict) else columns
    header, values = zip(*pairs, strict=True)
    values = [np.broadcast_to(its, len(TRUTH)) for its in values]
    values = [its.round(3) if its.dtype.kind == "f" else its for its in values]
    rows = (
        ";".join([getattr(r, at).isoformat(), *map(cell, row)])
        for r, *row in zip(TRUTH, *values, strict=True)
    )
    return write(folder, [";".join(["time", *header]), *rows], name)


def long(folder, header, series):
    """`series` maps the cells before each value to the values."""
    rows = (
        f"{r.start.isoformat()};{labels};{cell(round(values[n], 3))}"
        for labels, values in series.items()
        for n, r in enumerate(TRUTH)
        if not np.isnan(values[n])
    )
    return write(folder, [f"time;{header}", *rows])


def roles(file):
    return {entry.subject: entry.role for entry in file.plan}


def advice(message):
    """The option that a message names first, as ec.toml has it."""
    return tomllib.loads(re.search(r"\((\w+ = .*?) in ec\.toml\)", message)[1])


def hourly(values, how):
    return np.where(np.arange(len(TRUTH)) % 4 == 0, how(values.reshape(-1, 4), 1).repeat(4), np.nan)


# ruff: noqa: E501  (a case is easier to read on one line)
# The headers are Hungarian, Turkish or made up, so that only the numbers can tell.
# fmt: off
ONE_METER = {
    "running sum": ({"allas": REGISTER, "tuketim": KWH}, "kWh"),
    "running sum at the start": ({"tuketim": KWH, "allas": REGISTER - KWH}, "kWh"),
    "running sum in another unit": ({"guc": KW, "endeks": REGISTER * 1000}, "kW"),
    "running sum once an hour": ({"tuketim": KWH, "allas": np.where(hourly(KW, np.sum) > 0, REGISTER, np.nan)}, "kWh"),
    "hourly sums": ({"saatlik": hourly(KWH, np.sum), "ceyrek": KWH}, "kWh"),
    "hourly means": ({"Power [kW]": KW, "Hourly power [kW]": hourly(KW, np.mean)}, None),
    "voltage and current": ({"akim": KW / (3**0.5 * 0.4 * WOBBLE * 0.95), "gerilim": 400 * WOBBLE, "guc": KW}, "kW"),
    "medium voltage": ({"guc": KW, "gerilim": 11 * WOBBLE, "akim": KW / (3**0.5 * 11 * WOBBLE)}, "kW"),
    "symbols": ({"TX1.kW": KW, "TX1.Q": OTHER, "TX1.A": THIRD}, "kW"),
    "units at the end": ({"TX1 kW": KW, "TX1 kvar": OTHER, "Feeder 12 Amps": THIRD, "Bus kV": 11, "Oil temp C": OTHER, "GHI W/m2": THIRD, "Loading %": THIRD}, "kW"),
    "rating": ({"TX1 [kW]": KW, "TX1 rating [kW]": np.where(np.arange(len(KW)) < 99, 630, 560)}, None),
    "phases and their total": ({"L1": KW / 2, "L2": KW / 2 - OTHER / 10, "L3": OTHER / 10, "osszes": KW}, "kW"),
    "cost": ({"Verbrauch [kWh]": KWH, "koltseg": KWH * 0.31}, None),
    "tariffs that are not in use": ({"Verbrauch Einheitstarif": KWH, "Verbrauch Hochtarif": 0, "Zählerstand Einheitstarif": REGISTER, "Zählerstand Hochtarif": 0}, "kWh"),
    "numbered tariffs": ({"Energy 1 (night tariff)": KWH * ~DAYTIME, "Energy 2 (day tariff)": (KWH + 2) * DAYTIME, "Energy 1 returned (night tariff)": 0, "Energy 2 returned (day tariff)": 2 * DAYTIME, "Water": OTHER}, "kWh"),
    "injection beside plain energy": ({"Electricity": KWH + OTHER, "Electricity returned": OTHER}, "kWh"),
    "units for each column": ([("Value", KW), ("Unit", "kW"), ("Value", OTHER), ("Unit", "kvar")], None),
    "lengths for each column": ([("Usage", hourly(KWH, np.sum)), ("Unit", "kWh"), ("Interval", "60min"), ("Usage", KWH), ("Unit", "kWh"), ("Interval", "15min")], None),
    "estimates in their own column": ({"Actual energy [kWh]": np.where(DAYTIME, np.nan, KWH), "Estimated energy [kWh]": np.where(DAYTIME, KWH, np.nan)}, None),
    "running sum in whole kWh": ({"allas": REGISTER.round(), "tuketim": KWH}, "kWh"),
    "symbols of other plant": ({"F1 (kW)": KW, "F1 (A)": OTHER, "BUS.V": THIRD}, "kW"),
    "tariffs under unknown names": ({"Conso Base": KWH * DAYTIME, "Conso HP": KWH * ~DAYTIME, "Conso HC": 0}, "kWh"),
    "numbered channels": ({"delivered_1": KWH * DAYTIME, "delivered_2": (KWH + 2) * ~DAYTIME, "returned_1": 0, "returned_2": 2 * ~DAYTIME}, "kWh"),
    "the hour in a column": ({"north": KW, "Hour": HOURS, "Weekday": 5}, "kW"),
}
# The columns, the meters that they give, and the column that the warning names.
DOUBTS = {
    "power beside energy": ({"guc": KW, "enerji": KWH}, ["guc"], "enerji"),
    "total": ({"kuzey": OTHER, "toplam": KW + OTHER + THIRD, "guney": KW, "bati": THIRD}, ["kuzey", "guney", "bati"], "toplam"),
    "multiple of the load": ({"feeder power": KW, "kullanim": KW / 37.5}, ["feeder power"], "kullanim"),
    "multiple among names": ({"north": KW, "south": KW * 0.6}, ["north", "south"], "south"),
    "low voltage": ({"guc": KW, "gerilim": 231 * WOBBLE}, ["guc"], "gerilim"),
    "flat among names": ({"office": KW, "servers": 80 * WOBBLE}, ["office", "servers"], "servers"),
    "constant beside the reading": ({"power": KW, "transformer_kW": 35.6}, ["export"], "transformer_kW"),
    "no unit beside power": ({"pv_power_kw": KW, "isinim": OTHER}, ["pv_power_kw"], "isinim"),
    "no unit beside a name": ({"hall [kW]": KW, "yard": OTHER}, ["hall", "yard"], "yard"),
    "taking turns": ({"cekis": KW * ~DAYTIME, "veris": OTHER * DAYTIME}, ["cekis", "veris"], "veris"),
    "whole numbers named like a time": ({"north": KW, "Hour": OTHER.round()}, ["north", "Hour"], "Hour"),
    "whole numbers named like a day": ({"north [kW]": KW, "Day": OTHER.round()}, ["north"], "Day"),
    "steady maximum": ({"Power [kW]": KW, "Max [kW]": 40}, ["export"], "Max [kW]"),
    "steady minimum": ({"hall [kW]": KW, "Min [kW]": np.where(DAYTIME, 1, 2)}, ["hall"], "Min [kW]"),
    "constant meter": ({"meter": 5, "north": KW}, ["5"], "meter"),
    "constant meter among units": ({"a [kW]": KW, "meter": 5, "b [kW]": OTHER}, ["a", "b"], "meter"),
    "no unit among quantities": ({"T1 kW": KW, "T1 kvar": OTHER, "Kademe": THIRD}, ["T1 kW"], "Kademe"),
    "current or electricity": ({"Leistung": KW, "Strom L1": OTHER}, ["export"], "Strom L1"),
    "named like injection": ({"hall": KW, "pv_export": OTHER}, ["hall", "pv_export"], "pv_export"),
}
# fmt: on


@pytest.mark.parametrize("name", ONE_METER)
def test_other_numbers_are_no_load(tmp_path, name):
    columns, unit = ONE_METER[name]
    file = read(table(tmp_path, columns), unit=unit, stamp="start")
    np.testing.assert_allclose(only(file).kw, KW, atol=0.005)
    assert only(file).start.tolist() == [r.start.timestamp() for r in TRUTH]
    assert file.findings.warnings == []


@pytest.mark.parametrize("name", DOUBTS)
def test_thin_evidence_draws_a_warning_whose_option_changes_the_plan(tmp_path, name):
    columns, meters, doubtful = DOUBTS[name]
    path = table(tmp_path, columns, name="2023/export.csv")
    file = read(path, unit="kW")
    assert [m.replace(tmp_path.name, "export") for m in file.meters] == meters
    (warning,) = file.findings.warnings
    assert repr(doubtful) in warning
    corrected = read(path, unit="kW", **advice(warning))
    assert roles(corrected)[doubtful] == advice(warning)["columns"][doubtful]
    assert roles(corrected)[doubtful] != roles(file)[doubtful]
    confirmed = read(path, unit="kW", columns={doubtful: roles(file)[doubtful]})
    assert [its.kw.sum() for its in confirmed.meters.values()] == [
        its.kw.sum() for its in file.meters.values()
    ]
    assert not confirmed.findings.warnings


@pytest.mark.parametrize(
    "columns",
    [
        {"zone_1": KW, "zone_2": KW * 0.93, "zone_3": KW, "zone_4": 230 * WOBBLE},
        {"a": KW, "b": KW * 4},
        {"a": 7 + HOURS, "b": 7 + HOURS},
        {"north": KW, "south": OTHER, "total": KW + OTHER},
        {"Feeder 11 kV": KW, "KV Nord": OTHER, "Low voltage east": THIRD},
        {"north": KW, "spare": 0},
    ],
)
def test_meters_that_are_merely_alike_stay(tmp_path, columns):
    file = read(table(tmp_path, columns), unit="kW")
    assert list(file.meters) == list(columns) and not file.findings.warnings


@pytest.mark.parametrize(
    ("columns", "whole", "parts"),
    [
        ({"north": KW, "south": OTHER, "substation": (KW + OTHER) * 1.02}, "substation", "the sum of 'north', 'south'"),
        ({"mill": KW, "east": KW + THIRD, "farm": OTHER, "quay": THIRD}, "east", "the sum of 'mill', 'quay'"),
        ({"ND": 90 + KW, "TSD": 96 + KW + OTHER / 20, "IFA_FLOW": THIRD - 18}, "TSD", "'ND'"),
    ],
)  # fmt: skip
def test_columns_that_overlap_stay_with_a_warning(tmp_path, columns, whole, parts):
    path = table(tmp_path, columns)
    file = read(path, unit="kW")
    (warning,) = file.findings.warnings
    assert list(file.meters) == list(columns) and f"{whole!r} is nearly {parts}" in warning
    for option, meters in (
        ({"column": whole}, {whole}),
        ({"columns": {whole: "ignored"}}, columns.keys() - {whole}),
        ({"columns": {whole: "offtake"}}, columns.keys()),
    ):
        assert f"--{next(iter(option))} {whole}" in warning
        file = read(path, unit="kW", **option)
        assert file.meters.keys() == meters and not file.findings.warnings


@pytest.mark.parametrize(
    ("taken", "fed", "doubtful"),
    [("cekis", "veris", True), ("Verbrauch [kW]", "Rückgabe [kW]", True),
     ("Energia pobrana z sieci", "Energia oddana do sieci", False)],
)  # fmt: skip
def test_injection_is_known_by_taking_over_from_offtake_by_day(tmp_path, taken, fed, doubtful):
    net = 10 + 25 * np.cos(np.arange(len(TRUTH)) / 96 * 2 * np.pi).round(2) + KW / 36
    file = read(table(tmp_path, {fed: (-net).clip(0), taken: net.clip(0)}), unit="kW")
    np.testing.assert_allclose(only(file).kw, net, atol=1e-3)
    assert [fed in warning for warning in file.findings.warnings] == [True] * doubtful


@pytest.mark.parametrize(
    "tags",
    [("TX1.P;", "TX1.Q;", "TX2.P;"), ("TX1 Power;", "TX1 Voltage;", "TX2 Power;"),
     ("a;kW", "b;A", "c;kW")],
)  # fmt: skip
def test_tags_of_other_quantities_are_no_meters(tmp_path, tags):
    series = dict(zip(tags, (KW, THIRD, OTHER), strict=True))
    header = "Tag;Note;Value" if tags[0].endswith(";") else "Tag;Unit;Value"
    meters = read(long(tmp_path, header, series), unit="kW").meters
    assert list(meters) == [tag.partition(";")[0] for tag in tags[::2]]


def test_directions_that_take_turns_keep_their_meters_name(tmp_path):
    path = table(tmp_path, {"Hall import": KW * ~DAYTIME, "Hall export": OTHER * DAYTIME})
    file = read(path, unit="kW")
    assert_same(file.meters["Hall"], TRUTH, np.where(DAYTIME, -OTHER, KW))
    assert not file.former_names and not file.findings.warnings


def test_a_register_shows_that_stamps_are_ends(tmp_path):
    path = table(tmp_path, {"allas": REGISTER, "tuketim": KWH}, at="end")
    file = read(path, unit="kWh")
    assert_same(only(file), TRUTH)
    assert not file.findings.warnings
    assert_same(only(read(path, unit="kWh", cumulative=True)), TRUTH[1:])


def test_a_first_row_with_the_register_alone_is_no_interval(tmp_path):
    rows = [
        f"{r.end.isoformat()};{total:.3f};{r.kwh}" for r, total in zip(TRUTH, REGISTER, strict=True)
    ]
    lines = ["time;allas;tuketim", f"{TRUTH[0].start.isoformat()};5000;", *rows[:50]]
    assert_same(only(read(write(tmp_path, lines), unit="kWh")), TRUTH[:50])


def test_a_register_that_contradicts_whole_days_draws_a_warning(tmp_path):
    file = read(table(tmp_path, {"allas": REGISTER, "tuketim": KWH}), unit="kWh")
    assert_same(only(file), TRUTH)
    assert advice(file.findings.warnings[0]) == {"stamp": "end"}


def test_a_register_code_on_values_that_do_not_rise(tmp_path):
    path = long(tmp_path, "OBIS;kWh", {"1.8.0": KWH + DAYTIME, "2.8.0": 1.0 * DAYTIME})
    assert_same(only(read(path)), TRUTH)


def test_a_new_serial_number_shows_a_swap_that_the_register_does_not(tmp_path):
    swapped = np.arange(len(TRUTH)) >= 100
    columns = {
        "EAN": "541449000000000001",
        "Meter": np.where(swapped, "1SAG2", "1SAG1"),
        "Register reading [kWh]": REGISTER + 3 * swapped,
    }
    file = read(table(tmp_path, columns, at="end"))
    assert_same(file.meters["541449000000000001"], TRUTH[1:100] + TRUTH[101:])
    assert "replaced" in file.findings.warnings[0]


@pytest.mark.parametrize("states", [("Actual", "Estimated"), ("Mert", "Becsult")])
@pytest.mark.parametrize("ids", [("7700000000011", "7700000000022"), ("11", "22"), ("Ada", "Bor")])
def test_estimated_readings_are_readings(tmp_path, ids, states):
    series = {
        f"{states[0]};{ids[0]}": KW,
        f"{states[0]};{ids[1]}": np.where(DAYTIME, np.nan, OTHER),
    }
    series[f"{states[1]};{ids[1]}"] = np.where(DAYTIME, OTHER, np.nan)
    file = read(long(tmp_path, "ReadType;azonosito;kW", series))
    assert list(file.meters) == list(ids) and not file.findings.warnings
    assert_same(file.meters[ids[1]], TRUTH, OTHER)


def test_a_measured_row_outranks_an_estimate_of_the_same_time(tmp_path):
    series = {"Import estimated": OTHER, "Import actual": np.where(DAYTIME, np.nan, KW)}
    assert_same(only(read(long(tmp_path, "type;kW", series))), TRUTH, np.where(DAYTIME, OTHER, KW))


def test_each_meter_has_its_own_kinds_of_row(tmp_path):
    series = {"a;Consumption": KW, "b;Import": KW + OTHER, "b;Export": OTHER, "c;Export": THIRD}
    file = read(long(tmp_path, "meter;type;kW", series))
    assert file.flows == {"a": "offtake", "b": "net", "c": "injection"}
    for name, kw in (("a", KW), ("b", KW), ("c", -THIRD)):
        assert_same(file.meters[name], TRUTH, kw)


@pytest.mark.parametrize("unit", [None, "MW"])
@pytest.mark.parametrize("unit_column", [True, False])
def test_a_historians_tags(tmp_path, unit, unit_column):
    tags = {"S1.TX1.MW": KW, "S1.TX1.MVAR": THIRD, "S1.TX2.MW": OTHER, "S1.TX2.AMPS": THIRD}
    series = {tag + f";{tag[7:]}" * unit_column: values for tag, values in tags.items()}
    file = read(long(tmp_path, "Tag;" + "UOM;" * unit_column + "Value", series), unit=unit)
    assert list(file.meters) == ["S1.TX1.MW", "S1.TX2.MW"] and not file.findings.warnings
    assert_same(file.meters["S1.TX2.MW"], TRUTH, OTHER * 1000)


def test_a_meter_that_loses_all_its_rows_is_reported(tmp_path):
    path = long(tmp_path, "meter;unit;value", {"a;kW": KW, "b;m3": OTHER})
    file = read(path)
    assert list(file.meters) == ["a"] and "'b'" in file.findings.warnings[0]
    assert not read(path, columns={"b": "ignored"}).findings.warnings


# The columns, the option, and each meter's power.
# fmt: off
BY_HAND = {
    "pair": ({"cekis": KW, "veris": OTHER}, {"veris": "injection"}, {"hall": KW - OTHER}),
    "pair among others": ({"a": KW, "b": OTHER, "c": THIRD}, {"a": {"meter": "x"}, "c": {"role": "injection", "meter": "x"}}, {"x": KW - THIRD, "b": OTHER}),
    "sum": ({"a": KW, "b": OTHER}, ["a=meter:x", "b=meter:x"], {"x": KW + OTHER}),
    "sign": ({"a": KW, "b": OTHER}, {"b": {"sign": -1}}, {"a": KW, "b": -OTHER}),
    "unit over the header's": ({"a [kW]": KW, "b [kW]": OTHER}, {"b [kW]": {"unit": "MW"}}, {"a": KW, "b": OTHER * 1000}),
    "other quantity": ({"a [kVA]": KW}, ["kVA=offtake,unit:kW,meter:a, b"], {"a, b": KW}),
    "by number": ([("a", KW), ("a", OTHER)], {"3": {"meter": "b"}}, {"a": KW, "b": OTHER}),
    "part of several headers": ({"a": KW, "a old": OTHER, "b old": THIRD}, {"old": "ignored"}, {"a": KW}),
    "offtake despite its name": ({"Export [kW]": KW}, {"Export": "offtake"}, {"hall": KW}),
    "rival": ({"kW": KW, "kWh": OTHER}, {"kW": "offtake"}, {"hall": KW}),
    "id": ({"x": "7", "kW": KW}, {"x": "id"}, {"7": KW}),
    "no id": ({"meter": "A1", "kW": KW}, {"meter": "ignored"}, {"hall": KW}),
}
# fmt: on


@pytest.mark.parametrize("name", BY_HAND)
def test_columns_sets_the_plan(tmp_path, name):
    columns, option, expected = BY_HAND[name]
    meters = read(table(tmp_path, columns, name="hall.csv"), unit="kW", columns=option).meters
    assert list(meters) == list(expected)
    for meter, kw in expected.items():
        assert_same(meters[meter], TRUTH, kw)


def test_columns_sets_registers(tmp_path):
    path = table(tmp_path, {"a": REGISTER + np.cumsum(OTHER), "b": np.cumsum(OTHER)}, at="end")
    option = {"a": "register", "b": {"role": "register", "sign": -1}}
    file = read(path, unit="kWh", columns=option)
    assert_same(only(file), TRUTH[1:])
    assert roles(file) == {"time": "time", "a": "register, offtake", "b": "register, injection"}


def test_columns_sets_kinds_of_row_and_single_ids(tmp_path):
    series = {"m1;X": KW + OTHER, "m1;Y": OTHER, "m1;Z": THIRD, "m2;X": THIRD, "m3;X": OTHER}
    option = {"Y": "injection", "Z": "ignored", "m1": {"meter": "hall"}, "m3": "injection"}
    file = read(long(tmp_path, "meter;yon;kW", series), columns=option)
    assert file.flows == {"hall": "net", "m2": "offtake", "m3": "injection"}
    for name, kw in (("hall", KW), ("m2", THIRD), ("m3", -OTHER)):
        assert_same(file.meters[name], TRUTH, kw)


def test_columns_leaves_out_rows_by_their_status(tmp_path):
    path = table(tmp_path, {"kW": KW, "Status": np.where(DAYTIME, "W", "OK")})
    kept = [r for r, day in zip(TRUTH, DAYTIME, strict=True) if not day]
    assert_same(only(read(path, columns={"W": "ignored"})), kept)


def test_columns_sets_the_time(tmp_path):
    truth = readings(minutes=60)
    lines = ["gun;saat;kW", *(f"{r.start:%Y%m%d};{r.number};{r.kw}" for r in truth)]
    option = {"gun": "time", "saat": "time"}
    assert_same(only(read(write(tmp_path, lines), timezone=ZONE, columns=option)), truth)


def test_a_key_that_matches_nothing_is_reported(tmp_path):
    file = read(table(tmp_path, {"kW": KW}), columns={"Gas": "ignored"})
    assert "'Gas'" in file.findings.warnings[0]


def periods(folder):
    rows = (f"{r.start:%Y-%m-%d};{r.number};{r.kw}" for r in TRUTH[:30])
    return write(folder, ["Date;Period;kW", *rows])


# fmt: off
DEAD_ENDS = {
    "no unit": (lambda f: table(f, {"a": KW}), {}),
    "another unit": (lambda f: table(f, {"kWh": KWH}), {"unit": "kW"}),
    "header against rows": (lambda f: table(f, {"Value [kW]": KW, "Unit": "MW"}), {}),
    "no load": (lambda f: table(f, {"Spannung": KW, "Status": 1}), {"unit": "kW"}),
    "no rows of load": (lambda f: long(f, "type;kW", {"Gas": KW, "Water": OTHER}), {}),
    "rivals": (lambda f: table(f, {"kW": KW, "kWh": OTHER}), {}),
    "rivals of one name": (lambda f: table(f, [("kW", KW), ("kW", OTHER)]), {}),
    "rival rows": (lambda f: long(f, "meter;channel;kW", {"a;E1": KW, "a;E2": OTHER}), {}),
    "rivals beside ids": (lambda f: table(f, {"meter": np.where(HOURS < 12, "a", "b"), "x": KW, "y": OTHER}), {"unit": "kW"}),
    "forecast": (lambda f: table(f, {"Forecast [kW]": OTHER, "Actual [kW]": KW}), {}),
    "one name twice": (lambda f: table(f, [("a", KW), ("a", OTHER)]), {"unit": "kW"}),
    "no header": (lambda f: table(f, {"a": KW, "": OTHER}), {"unit": "kW"}),
    "one name for two": (lambda f: table(f, {"a": KW, "b": OTHER}), {"unit": "kW", "meter": "x"}),
    "only rises": (lambda f: table(f, {"kWh": REGISTER}), {}),
    "often falls": (lambda f: table(f, {"kWh": KWH}), {"cumulative": True}),
    "register of power": (lambda f: table(f, {"kW": REGISTER}), {"cumulative": True}),
    "unknown column": (lambda f: table(f, {"a": KW, "b": OTHER}), {"unit": "kW", "column": "x"}),
    "column of text": (lambda f: table(f, {"note": "ok", "b": OTHER}), {"unit": "kW", "column": "note"}),
    "rounded id": (lambda f: table(f, {"EAN": "5,41449E+17", "kW": KW}), {}),
    "periods of a part of a day": (periods, {"timezone": ZONE}),
    "no zone": (periods, {"interval": "15min"}),
}
# fmt: on


@pytest.mark.parametrize("name", DEAD_ENDS)
def test_the_option_that_an_error_names_works(tmp_path, name):
    make, options = DEAD_ENDS[name]
    path = make(tmp_path)
    message = refusal(path, **options)
    options = {key: value for key, value in options.items() if key != "meter"}
    file = read(path, **options | advice(message))
    assert all(len(meter.kw) >= 30 for meter in file.meters.values()) and file.meters


CASES = [case[0] for case in (*ONE_METER.values(), *DOUBTS.values())]
COLUMNS = [pair for case in CASES for pair in (case.items() if isinstance(case, dict) else case)]
COLUMNS += [("meter", np.where(DAYTIME, "a", "b")), ("type", np.where(DAYTIME, "Import", "Gas"))]
COLUMNS += [("", OTHER), ("empty", np.nan), ("until", "2023-01-20"), ("Zählerstand", 1e300)]
SETTINGS = [*get_args(Role), {"sign": -1}, {"unit": "Wh"}, {"meter": "x"}]


@settings(max_examples=80, deadline=None)
@given(
    names=st.lists(st.sampled_from([name for name, _ in COLUMNS]), min_size=1, max_size=6),
    values=st.lists(st.integers(0, len(COLUMNS) - 1), min_size=6, max_size=6),
    rows=st.sampled_from([1, 2, 9, 192]),
    by_hand=st.dictionaries(st.sampled_from(["1", "2", "3", "a", "Gas"]), st.sampled_from(SETTINGS), max_size=2),
    unit=st.sampled_from([None, "kW", "kWh"]),
)  # fmt: skip
def test_any_columns_give_a_plan_or_a_message(tmp_path_factory, names, values, rows, by_hand, unit):
    columns = [(name, COLUMNS[n][1]) for name, n in zip(names, values, strict=False)]
    path = table(tmp_path_factory.mktemp("columns"), columns)
    path.write_text("".join(path.read_text().splitlines(True)[: rows + 1]))
    try:
        file = read(path, unit=unit, columns=by_hand)
    except InputError as error:
        assert str(path) in str(error) and error.__cause__ is None
    else:
        assert file.flows.keys() == file.meters.keys() and "" not in file.meters
        assert all(np.isfinite(meter.kw).all() for meter in file.meters.values())
        assert {entry.role for entry in file.plan} > {"time"}


def inspect(*args):
    return CliRunner().invoke(app, ["inspect", *map(str, args)], catch_exceptions=False).stdout


def test_inspect_prints_the_plan_and_takes_the_flag_that_a_warning_names(tmp_path):
    path = table(tmp_path, {"it's a=b": OTHER, "Verbrauch [kWh]": KWH, "allas": REGISTER - KWH})
    shown = inspect(path)
    assert re.search(r"allas +ignored +is the running sum of 'Verbrauch \[kWh\]'", shown)
    assert re.search(r"it's a=b +ignored", shown)
    flags = shlex.split(re.search(r"set (--columns .*?) \(columns", shown)[1])
    assert re.search(r"it's a=b +offtake +it's a=b +kW", inspect(path, *flags, "--unit", "kW"))


@pytest.mark.parametrize("flag", ["a", "a=load", "a=sign:2", "a=unit:V", "a=colour:red"])
def test_a_wrong_setting_is_named(tmp_path, flag):
    with pytest.raises(InputError, match="--columns"):
        inspect(table(tmp_path, {"a": KW}), "--columns", flag)
