"""A meter keeps its name from export to export, and its former name is known."""

import pytest

from ec_assets_tests.reader.exports import ZONE, assert_same, clean_lines, read, readings, write

TRUTH, FED = readings(days=1), readings(days=1, seed=1)
POINT = "AT0011110000000000000000000000042"
TOTAL = f"{sum(r.kwh for r in TRUTH):.3f}"


def energy(header, truth=TRUTH):
    return [*header.split("\n"), *(f"{r.start.isoformat()};{r.kwh}" for r in truth)]


@pytest.mark.parametrize(
    ("header", "name", "former"),
    [
        (f"{POINT} ab 20.01.2023 00:00", POINT, None),
        (f"Halle - {POINT} - Verbrauch [kWh]", POINT, f"Halle - {POINT} - Verbrauch"),
        ("Halle 2 (20.01.2023 - 21.01.2023)", "Halle 2", None),
        ("Hall_2023-01-20_2023-01-21", "Hall", None),
        ("Halle Januar 2023", "Halle", None),
        ("Lastgang vom 20.01.2023 bis 21.01.2023", "site", None),
        ("Lastgänge (1.234,5 kWh)", "site", None),
        (f"Halle ({TOTAL} kWh)", "Halle", None),
        ("Halle (Summe: 12 kWh)", "Halle", None),
        ("Battery (13.5 kWh)", "Battery (13.5 kWh)", None),
        ("Halle 2023", "Halle 2023", None),
        ("meter_12345678901", "meter_12345678901", None),
    ],
)
def test_a_name_holds_no_period_or_total(tmp_path, header, name, former):
    file = read(write(tmp_path, energy(f"time;{header}"), "site.csv"), unit="kWh")
    assert_same(file.meters[name], TRUTH)
    assert file.former_names == ({} if name == header else {name: former or header})


def test_columns_that_differ_only_by_date_stay_apart(tmp_path):
    lines = ["time;a 20.01.2023;a 21.01.2023", *(f"{r.start.isoformat()};{r.kw};0" for r in TRUTH)]
    assert list(read(write(tmp_path, lines), unit="kW").meters) == ["a 20.01.2023", "a 21.01.2023"]


@pytest.mark.parametrize(
    "header", [f"Kunde;12345678901\nMérési pont;{POINT}\ntime;kWh", f"Weg 1 [{POINT}]\ntime;kWh"]
)
def test_an_id_above_the_table_is_known_by_its_look(tmp_path, header):
    file = read(write(tmp_path, energy(header), "site.csv"))
    assert list(file.meters) == [POINT] and file.former_names == {POINT: "site"}


def test_an_id_in_a_table_of_one_row_above_the_readings(tmp_path):
    above = ["Zählpunkt;Faktor;Export ab;Export bis", f"{POINT};1;20.01.2023;21.01.2023"]
    rows = (f"{r.kwh};ok;{r.start:%d.%m.%Y;%H:%M}" for r in TRUTH)
    file = read(write(tmp_path, [*above, "kWh;Status;Datum;Zeit", *rows]), timezone=ZONE)
    assert_same(file.meters[POINT], TRUTH)
    assert not file.findings.warnings


@pytest.mark.parametrize("line", ["Zählpunkt: A1;", "Zählpunkt;A1", ";Meter: A1"])
def test_an_id_under_the_header(tmp_path, line):
    assert_same(read(write(tmp_path, energy(f"Zeit;Wert (kWh)\n{line}"))).meters["A1"], TRUTH)


@pytest.mark.parametrize("code", ["7700000000011", "HU000210F11-U-0042"])
def test_a_column_of_codes_is_an_id_under_any_header(tmp_path, code):
    lines = ["azonosito;time;kW", *(f"{code};{r.start.isoformat()};{r.kw}" for r in TRUTH)]
    file = read(write(tmp_path, lines, "site.csv"))
    assert list(file.meters) == [code] and file.former_names == {code: "site"}


@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_feeder_has_the_same_name_whichever_others_are_in_the_file(tmp_path, count):
    feeders = ["550010000101;Grid Ltd;01;MILL;01", "550010000102;Grid Ltd;01;MILL;02"]
    feeders = [*feeders, "550010000201;Grid Ltd;02;QUAY;01"][:count]
    header = "dataset_id;dno_name;secondary_substation_id;secondary_substation_name;lv_feeder_id"
    rows = (f"{f};14;{r.kw};{r.start.isoformat()}" for f in feeders for r in TRUTH)
    lines = [f"{header};device_count;total_consumption;timestamp", *rows]
    file = read(write(tmp_path, lines), unit="kW")
    assert list(file.meters) == [feeder[:12] for feeder in feeders]
    assert not file.findings.warnings


@pytest.mark.parametrize(
    ("taken", "given", "name"),
    [
        (("a.csv", "Hall 2 - Bezug [kW]"), ("b.csv", "Hall 2 - Einspeisung [kW]"), "Hall 2"),
        (("a.csv", "Hall consumption (kW)"), ("b.csv", "Hall export (kW)"), "Hall"),
        (("a.csv", f"{POINT} - Verbrauch [kW]"), ("b.csv", f"{POINT} - Einspeiser [kW]"), POINT),
        (("hall_import.csv", "Import kW"), ("hall_export.csv", "Export kW"), "hall"),
        (("Verbrauch_Hof.csv", "Verbrauch kW"), ("Einspeisung_Hof.csv", "Einspeisung kW"), "Hof"),
        (("hall_bezug_2023-01.csv", "kW"), ("hall_einspeisung_2023-01.csv", "kW"), "hall"),
        (("hall/import.csv", "Import kW"), ("hall/export.csv", "Export kW"), "hall"),
        (("hall/offtake/2023.csv", "A+ kW"), ("hall/injection/2023.csv", "A- kW"), "hall"),
    ],
)  # fmt: skip
def test_files_of_offtake_and_injection_give_one_name(tmp_path, taken, given, name):
    for (file_name, header), flow, sign in ((taken, "offtake", 1), (given, "injection", -1)):
        file = read(write(tmp_path, clean_lines(TRUTH, f"time,{header}"), file_name))
        assert file.flows == {name: flow}
        assert_same(file.meters[name], TRUTH, [sign * r.kw for r in TRUTH])


def side_by_side(header, left, right):
    blank = ";" * left[0].count(";")
    rows = max(len(left), len(right))
    left, right = ([*side, *[blank] * (rows - len(side))] for side in (left, right))
    return [*header, *(f"{a};{b}" for a, b in zip(left, right, strict=True))]


def spans(truth):
    return [f"{r.start.isoformat()};{r.end.isoformat()};{r.kwh}" for r in truth]


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("minutes", [60, 1440])
def test_coarser_sums_beside_the_readings_are_skipped(tmp_path, way, minutes):
    truth = readings(days=4)
    sides = [spans(truth), spans(readings(minutes=minutes, days=4))][::way]
    header = [f"{POINT};;;{POINT};;", "kWh;;;kWh;;", "from;to;value;from;to;value"]
    file = read(write(tmp_path, side_by_side(header, *sides)))
    assert_same(file.meters[POINT], truth)
    assert not file.findings.warnings


@pytest.mark.parametrize(
    "header",
    [["North;;South;", "time;kWh;time;kWh"], ["time;North [kWh];time;South [kWh]"],
     ["Meter;North;Meter;South", "Zeit 1;kWh;Zeit 2;kWh"]],
)  # fmt: skip
def test_meters_side_by_side_have_their_own_stamps(tmp_path, header):
    later = readings("2023-02-01", 30, days=1)
    lines = side_by_side(header, energy("", TRUTH)[1:], energy("", later)[1:])
    meters = read(write(tmp_path, lines)).meters
    assert_same(meters["North"], TRUTH)
    assert_same(meters["South"], later)


def test_directions_side_by_side_are_netted(tmp_path):
    header = ["Bezug;;;Einspeisung;;", "from;to;kWh;from;to;kWh"]
    file = read(write(tmp_path, side_by_side(header, spans(TRUTH), spans(FED)), "hall.csv"))
    assert_same(file.meters["hall"], TRUTH, [a.kw - b.kw for a, b in zip(TRUTH, FED, strict=True)])
