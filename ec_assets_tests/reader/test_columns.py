"""Which columns are meters, what those are called, and their units."""

from itertools import accumulate
from zipfile import ZipFile

import pytest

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

TRUTH = readings(days=1)
ODD_NAMES = [
    "<script>", "a'b", "../x", "=1+1", "007", "total", "NA", "Price Street", "KW Nord", "meter",
    "site", "load", "pv", "Süd 2", "meter_a", "feeder_kw", "1001", "T1", "T2", "DE", "a,b", "null",
    "north", "Import Dock", "station 1", "1.5", "Main St (old)", "x", "n", "A", "end", "night",
]  # fmt: skip


def wide(names, truth=TRUTH):
    header = ",".join(f'"{name}"' if "," in name else name for name in names)
    rows = (",".join(f"{r.kw + n:.3f}" for n in range(len(names))) for r in truth)
    return [
        f"timestamp,{header}",
        *(f"{r.start.isoformat()},{row}" for r, row in zip(truth, rows, strict=True)),
    ]


def test_headers_stay_names(tmp_path):
    meters = read(write(tmp_path, wide(ODD_NAMES)), unit="kW").meters
    assert list(meters) == ODD_NAMES
    for n, name in enumerate(ODD_NAMES):
        assert_same(meters[name], TRUTH, [r.kw + n for r in TRUTH])


def test_headers_stay_names_alone_and_in_pairs(tmp_path):
    for name in ODD_NAMES:
        for names in ([name], [name, "b"]):
            assert list(read(write(tmp_path, wide(names)), unit="kW").meters) == names


@pytest.mark.parametrize("pattern", ["{}", "m{}", "h{:02}", "meter_{}", "load_{}"])
def test_numbered_meters_are_not_the_hours_of_a_day(tmp_path, pattern):
    names = [pattern.format(n) for n in range(1, 25)]
    assert list(read(write(tmp_path, wide(names)), unit="kW").meters) == names


@pytest.mark.parametrize("header", ["meter", "Zählpunkt", "site_id", "Liefer-Stelle"])
@pytest.mark.parametrize("names", [ODD_NAMES, ["1", "01", "2"], ["NA", "null"]])
def test_ids_stay_text(tmp_path, header, names):
    truth = readings(AUTUMN, 60, days=2)
    lines = [
        f'{r.start:%Y-%m-%d %H:%M},"{name}",{r.kw + n}'
        for r in truth
        for n, name in enumerate(names)
    ]
    meters = read(write(tmp_path, [f"timestamp,{header},kW", *lines]), timezone=ZONE).meters
    assert list(meters) == names
    assert_same(meters[names[1]], truth, [r.kw + 1 for r in truth])


def test_ids_that_a_spreadsheet_rounded_are_refused(tmp_path):
    lines = ["EAN;Zeit;kW", *(f"5,41449E+17;{r.start.isoformat()};1" for r in TRUTH)]
    assert "rounded" in refusal(write(tmp_path, lines))


def test_a_unit_in_brackets_is_not_part_of_the_name(tmp_path):
    meters = read(write(tmp_path, wide(["a [kW]", "b (MW)", "c in kWh"]))).meters
    assert list(meters) == ["a", "b", "c"]
    assert_same(meters["b"], TRUTH, [(r.kw + 1) * 1000 for r in TRUTH])
    assert_same(meters["c"], TRUTH, [(r.kw + 2) * 4 for r in TRUTH])


def test_each_meter_is_netted_on_its_own(tmp_path):
    names = ["Hall 1 import", "Hall 1 export", "Hall 2 export", "Hall 2 import", "Yard"]
    meters = read(write(tmp_path, wide(names)), unit="kW").meters
    assert list(meters) == ["Hall 1", "Hall 2", "Yard"]
    assert_same(meters["Hall 1"], TRUTH, [-1] * 96)
    assert_same(meters["Hall 2"], TRUTH, [1] * 96)


def test_a_row_of_ids_above_the_header_names_the_columns(tmp_path):
    lines = ["Zählpunkt,DE01,DE02", "Einheit,kW,MW", *wide(["Wert", "Wert"])]
    meters = read(write(tmp_path, lines)).meters
    assert_same(meters["DE01"], TRUTH)
    assert_same(meters["DE02"], TRUTH, [(r.kw + 1) * 1000 for r in TRUTH])


def test_an_empty_column_is_a_meter_without_readings(tmp_path):
    lines = ["timestamp,a,b,notes", *(f"{r.start.isoformat()},,{r.kw}," for r in TRUTH)]
    meters = read(write(tmp_path, lines), unit="kW").meters
    assert {name: len(meter.kw) for name, meter in meters.items()} == {"a": 0, "b": 96}


def test_blocks_for_several_meters_stay_apart(tmp_path):
    other = readings(days=1, seed=1)
    lines = ["Meter ID,A1", *clean_lines(TRUTH), "", "Meter ID,B2", *clean_lines(other)]
    meters = read(write(tmp_path, lines)).meters
    assert_same(meters["A1"], TRUTH)
    assert_same(meters["B2"], other)


def test_a_second_header_in_another_order_is_followed(tmp_path):
    truth = readings(days=2)
    meters = read(
        write(tmp_path, wide(["a", "b"], truth[:96]) + wide(["b", "a"], truth[96:])), unit="kW"
    ).meters
    assert_same(meters["a"], truth, [r.kw + (n >= 96) for n, r in enumerate(truth)])


@pytest.mark.parametrize(
    ("path", "name"),
    [
        ("trafo1_2023-01.csv", "trafo1"),
        ("trafo1 20.01.2023 (2).csv", "trafo1"),
        ("trafo1_Januar_2023_corrected.csv", "trafo1"),
        ("20230120-20230121_trafo2.csv", "trafo2"),
        ("meter_2001.csv", "meter_2001"),
        ("gen_7/2023-01.csv", "gen_7"),
        ("north/2023/export.csv", "north"),
    ],
)
def test_a_meter_without_a_name_is_called_after_its_file(tmp_path, path, name):
    assert list(read(write(tmp_path, clean_lines(TRUTH), path)).meters) == [name]


def test_the_meter_option_names_one_meter_only(tmp_path):
    assert list(read(write(tmp_path, clean_lines(TRUTH)), meter="=x").meters) == ["=x"]
    assert "--meter" in refusal(write(tmp_path, wide(["a", "b"])), unit="kW", meter="x")


@pytest.mark.parametrize("names", [["Forecast [kW]", "Actual [kW]"], ["kW", "kWh"]])
def test_rival_columns_need_a_choice(tmp_path, names):
    path = write(tmp_path, wide(names))
    assert "--column" in refusal(path)
    assert_same(only(read(path, column=names[0])), TRUTH)


def test_rows_of_unknown_kinds_need_a_choice(tmp_path):
    rows = [
        f"m,{r.start.isoformat()},{kind},{r.kw + n}"
        for r in TRUTH
        for n, kind in enumerate(["E1", "Q1"])
    ]
    path = write(tmp_path, ["meter,timestamp,suffix,kW", *rows])
    assert "--column" in refusal(path)
    assert_same(only(read(path, column="E1")), TRUTH)


def test_rivals_without_a_column_to_tell_them_apart_are_refused(tmp_path):
    lines = clean_lines(TRUTH) + clean_lines(readings(days=1, seed=1))[1:]
    assert "several rows" in refusal(write(tmp_path, lines))


def test_a_missing_channel_leaves_a_gap(tmp_path):
    rows = [f"{r.start.isoformat()},{r.kw},{'' if n == 50 else 0}" for n, r in enumerate(TRUTH)]
    file = read(write(tmp_path, ["time,import kW,export kW", *rows]))
    assert_same(only(file), TRUTH[:50] + TRUTH[51:])
    assert "one channel" in file.findings.warnings[0]


def test_channels_that_take_turns_leave_none(tmp_path):
    rows = [f"{r.start.isoformat()},{'Export' if r.kw > 20 else 'Import'},{r.kwh}" for r in TRUTH]
    file = read(write(tmp_path, ["time,direction,kWh", *rows]))
    assert_same(only(file), TRUTH, [-r.kw if r.kw > 20 else r.kw for r in TRUTH])


@pytest.mark.parametrize(
    ("header", "factor"),
    [("W", 1e-3), ("power_mw", 1e3), ("Wh", 4e-3), ("MWh", 4e3), ("kWh/h", 1), ("energyKWh", 4),
     ("Kilowatt hours", 4), ("Einspeisung (kW)", -1), ("Generation (kW)", 1)],
)  # fmt: skip
def test_units_in_headers(tmp_path, header, factor):
    file = read(write(tmp_path, clean_lines(TRUTH, f"time,{header}")))
    assert_same(only(file), TRUTH, [r.kw * factor for r in TRUTH])


@pytest.mark.parametrize("header", ["value", "Power", "KW Nord", "Feeder W", "kVA", "Peak (kWp)"])
def test_a_unit_is_never_assumed(tmp_path, header):
    assert "ec.toml" in refusal(write(tmp_path, clean_lines(TRUTH, f"time,{header}")))


def test_an_option_does_not_overrule_the_files_unit(tmp_path):
    assert "kWh" in refusal(write(tmp_path, clean_lines(TRUTH, "time,kWh")), unit="kW")


def register_lines(header, values):
    stamps = [TRUTH[0].start, *(r.end for r in TRUTH)]
    return [header, *(f"{t.isoformat()},{v}" for t, v in zip(stamps, values, strict=True))]


REGISTER = [48000 + sum(r.kwh for r in TRUTH[:n]) for n in range(97)]


def test_a_register_must_be_declared_or_named(tmp_path):
    assert_same(
        only(read(write(tmp_path, register_lines("Zeit,Zählerstand kWh", REGISTER)))), TRUTH
    )
    path = write(tmp_path, register_lines("time,kWh", REGISTER))
    assert "--cumulative" in refusal(path)
    assert_same(only(read(path, cumulative=True)), TRUTH)
    assert "cumulative = false" in refusal(
        write(tmp_path, clean_lines(TRUTH, "time,kWh")), cumulative=True
    )


@pytest.mark.parametrize(
    ("change", "lost"),
    [
        (lambda n, v: v - 47999 * (n > 40), [40]),
        (lambda n, v: v + 1e6 * (n > 40), [40]),
        (lambda n, v: 0 if n == 41 else v, [40, 41]),
        (lambda n, v: 0 if n in (41, 42, 43) else v, [40, 41, 42, 43]),
        (lambda n, v: "" if n == 41 else v, [40, 41]),
    ],
    ids=["reset", "higher meter", "dropout", "long dropout", "blank"],
)
def test_a_broken_register_leaves_a_gap(tmp_path, change, lost):
    lines = register_lines("time,kWh", [change(n, v) for n, v in enumerate(REGISTER)])
    file = read(write(tmp_path, lines), cumulative=True)
    assert_same(only(file), [r for n, r in enumerate(TRUTH) if n not in lost])
    assert file.findings.warnings


def test_registers_of_tariffs_and_directions(tmp_path):
    values = [f"{v},{100 + n},{7 + n},3,{n % 7}" for n, v in enumerate(REGISTER)]
    header = "time,Import T1 kWh,Import T2 kWh,Export T1 kWh,Export T2 kWh,L1 max W"
    assert_same(only(read(write(tmp_path, register_lines(header, values)), cumulative=True)), TRUTH)


def test_an_unknown_column_beside_the_reading_is_reported(tmp_path):
    file = read(write(tmp_path, wide(["Verbrauch [kW]", "Deckung [kW]"])))
    assert_same(only(file), TRUTH)
    assert "Deckung" in file.findings.warnings[0]
    assert list(read(write(tmp_path, wide(["load [kW]", "pv [kW]"]))).meters) == ["load", "pv"]


def test_a_rating_is_part_of_the_name(tmp_path):
    names = ["Trafo 630 kVA", "Pump (30 kW)", "Water Station"]
    assert list(read(write(tmp_path, wide(names)), unit="kWh").meters) == names


def test_a_line_that_names_another_meter_begins_its_block(tmp_path):
    other = readings(days=1, seed=1)
    lines = ["Meter: A1", *clean_lines(TRUTH), "Meter: B2", *clean_lines(other)[1:]]
    assert_same(read(write(tmp_path, lines)).meters["B2"], other)


PLACES = [
    "total", "net", "load", "pv", "substation", "import", "north", "A", "L1", "Q1", "Station",
    "Hotel", "Temp Works", "Day Centre", "Power Station", "1", "2024", "value_1", "State", "Min",
    "Max", "Sale", "Point", "meter", "grid", "end", "De Bilt",
]  # fmt: skip


@pytest.mark.parametrize(
    "cell",
    [
        lambda n: 0,
        lambda n: "0.00",
        lambda n: 5,
        lambda n: "",
        lambda n: n,
        lambda n: 45000 + n % 7,
    ],
    ids=["zero", "zero with decimals", "constant", "empty", "rising", "whole"],
)
def test_places_are_meters_whatever_they_read(tmp_path, cell):
    for name in PLACES:
        lines = [f"{r.start.isoformat()},{r.kw},{cell(n)},1" for n, r in enumerate(TRUTH)]
        meters = read(write(tmp_path, [f"timestamp,main,{name},demand", *lines]), unit="kW").meters
        assert list(meters) == ["main", name, "demand"]
        assert meters[name].kw.tolist() == [float(cell(n)) for n in range(96) if cell(n) != ""]


def test_doubtful_names_among_places_are_meters_with_a_warning(tmp_path):
    names = ["Min", "Max", "Mo", "Source", "Al"]
    file = read(write(tmp_path, wide(names)), unit="kW")
    assert list(file.meters) == names
    assert "'Min', 'Max', 'Mo', 'Source'" in file.findings.warnings[0]


@pytest.mark.parametrize(
    "names",
    [["north", "Gas"], ["load", "max"], ["mean", "max"], ["a [kW]", "Max [kW]"], ["load", "Source"],
     ["import", "export", "load"]],
)  # fmt: skip
def test_numbers_left_out_for_their_name_draw_a_warning(tmp_path, names):
    file = read(write(tmp_path, wide(names)), unit="kW")
    assert len(file.meters) == 1 and names[-1] in file.findings.warnings[0]


def test_numbers_in_another_unit_draw_none(tmp_path):
    file = read(write(tmp_path, wide(["north", "Gas [m3]"])), unit="kW")
    assert list(file.meters) == ["north"] and not file.findings.warnings


@pytest.mark.parametrize("names", [["FWD", "REV"], ["Purchase [kW]", "Sale [kW]"]])
def test_other_words_for_the_two_directions(tmp_path, names):
    assert_same(only(read(write(tmp_path, wide(names)), unit="kW")), TRUTH, [-1] * 96)


def test_a_file_says_which_flow_it_holds(tmp_path):
    taken, given = (
        write(tmp_path, ["Meter ID,A1", *clean_lines(TRUTH, f"time,{way} kW")], f"{way}.csv")
        for way in ("import", "export")
    )
    assert (read(taken).flows, read(given).flows) == ({"A1": "offtake"}, {"A1": "injection"})
    assert not read(given).findings.warnings
    with ZipFile(tmp_path / "both.zip", "w") as archive:
        for path in (taken, given):
            archive.write(path, path.name)
    assert_same(read(tmp_path / "both.zip").meters["A1"], TRUTH, [0] * 96)
    assert read(tmp_path / "both.zip").flows == {"A1": "net"}


@pytest.mark.parametrize("mark", [9999999, 9999.99, 65535, -99999999])
def test_a_placeholder_is_a_gap_unless_the_meter_reads_that_much(tmp_path, mark):
    def file(scale):
        values = [mark if n == 9 else r.kw * scale for n, r in enumerate(TRUTH)]
        rows = (f"{r.start.isoformat()},{v}" for r, v in zip(TRUTH, values, strict=True))
        return read(write(tmp_path, ["time,kW", *rows]))

    assert_same(only(file(1)), TRUTH[:9] + TRUTH[10:])
    assert "Placeholders" in file(1).findings.warnings[0]
    assert only(file(mark / 40)).kw[9] == mark


def test_substitute_values_fill_blanks_but_flags_do_not(tmp_path):
    def meter(substitute):
        rows = (
            f"{r.start.isoformat()};{f'{comma(r.kwh)};' if n % 9 else f';{substitute(r)}'}"
            for n, r in enumerate(TRUTH)
        )
        return only(read(write(tmp_path, ["Zeit;Energiemenge in kWh;Ersatzwert", *rows])))

    assert_same(meter(lambda r: comma(r.kwh)), TRUTH)
    assert_same(meter(lambda r: 1), [r for n, r in enumerate(TRUTH) if n % 9])


@pytest.mark.parametrize(("leap", "kept", "remark"), [(150, 191, "left out"), (40, 192, "blank")])
def test_a_small_leap_of_a_register_is_reported(tmp_path, leap, kept, remark):
    truth = readings(days=2)
    totals = accumulate((r.kwh + leap * (n == 120) for n, r in enumerate(truth)), initial=500)
    stamps = [truth[0].start, *(r.end for r in truth)]
    rows = (f"{t.isoformat()},{total}" for t, total in zip(stamps, totals, strict=True))
    file = read(write(tmp_path, ["time,kWh", *rows]), cumulative=True)
    assert len(only(file).kw) == kept and remark in file.findings.warnings[0]
