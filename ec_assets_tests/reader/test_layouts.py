"""The layouts of utilities and portals, each through both clock changes."""

import io
import json
from datetime import UTC, datetime, timedelta
from itertools import groupby

import pandas as pd
import pytest
from typer.testing import CliRunner

from ec_assets.cli import app
from ec_assets.errors import InputError
from ec_assets_tests.reader.exports import (
    AUTUMN,
    SPRING,
    WINTER,
    ZONE,
    assert_same,
    comma,
    only,
    read,
    readings,
    write,
)  # fmt: skip

GERMAN, SLASHED, ISO = "%d.%m.%Y %H:%M", "%d/%m/%Y %H:%M", "%Y-%m-%d %H:%M:%S"
END = {"stamp": "end"}


def serial(stamp):
    return (stamp.replace(tzinfo=None) - datetime(1899, 12, 30)) / timedelta(1)


# ruff: noqa: E501  (a layout is easier to read on one line, as it stands in its file)
# fmt: off
# Header, a function from a reading to its lines, and the options beside the time zone.
LAYOUTS = {
    "naive": ("timestamp,kW", lambda r: f"{r.start:{ISO}},{r.kw}", {}),
    "utc in the header": ("timestamp_utc,power_kw", lambda r: f"{r.start.astimezone(UTC):{ISO}},{r.kw}", {"timezone": None}),
    "utc beside local": ("Local time,Time (UTC),Load [kW]", lambda r: f"{r.start:{ISO}},{r.start.astimezone(UTC):{ISO}},{r.kw}", {"timezone": None}),
    "milliseconds": ("time,kW", lambda r: f"{r.start.astimezone(UTC):%Y-%m-%dT%H:%M:%S}.000Z,{r.kw}", {}),
    "short offset": ("time,kW", lambda r: f"{r.start:{ISO}%z}"[:-2] + f",{r.kw}", {}),
    "offset column": ("time,utc_offset,kW", lambda r: f"{r.start:{ISO},%z},{r.kw}", {"timezone": None}),
    "abbreviation": ("time;kW", lambda r: f"{r.start:{GERMAN} %Z};{comma(r.kw)}", {"timezone": None}),
    "epoch": ("timestamp,W", lambda r: f"{r.start.timestamp():.0f},{r.kw * 1000:.0f}", {}),
    "epoch ms": ("ts,power_W", lambda r: f"{r.start.timestamp():.0f}000,{r.kw * 1000:.0f}", {}),
    "serial days": ("Zeit;kW", lambda r: f"{serial(r.start):.8f};{r.kw}".replace(".", ","), {}),
    "compact": ("Zeitstempel;Wert [kWh]", lambda r: f"{r.start:%Y%m%d%H%M};{comma(r.kwh)}", {}),
    "compact seconds": ("when,kW", lambda r: f"{r.start:%Y%m%d%H%M%S},{r.kw}", {}),
    "compact iso": ("time,kW", lambda r: f"{r.start.astimezone(UTC):%Y%m%dT%H%M%SZ},{r.kw}", {}),
    "compact columns": ("DATE,TIME,KWH", lambda r: f"{r.start:%Y%m%d,%H%M},{r.kwh}", {}),
    "compact without zeros": ("DATE,TIME,KWH", lambda r: f"{r.start:%Y%m%d},{int(f'{r.start:%H%M}')},{r.kwh}", {}),
    "parts": ("Year,Month,Day,Hour,Minute,kW", lambda r: f"{r.start:%Y,%m,%d,%H},{r.start.minute},{r.kw}", {}),
    "twelve hours": ("Date/Time,Demand (kW)", lambda r: f"{r.start.month}/{r.start.day}/{r.start:%Y %I:%M:%S %p},{r.kw}", {}),
    "twelve hours apart": ("Date,Time,kW", lambda r: f"{r.start:%m/%d/%y},{r.start:%I:%M%p}".lower() + f",{r.kw}", {}),
    "month names": ("Start date;End date;Total (grid load) [MWh]", lambda r: f"{r.start:%b %d, %Y %I:%M %p};{r.end:%b %d, %Y %I:%M %p};{r.kwh / 1000:.7f}", {}),
    "oracle": ("READ_DT,KWH", lambda r: f"{r.start:%d-%b-%y %H.%M.%S},{r.kwh}".upper(), {}),
    "weekday": ("Datum;Verbrauch kWh", lambda r: f"Mo., {r.start:%d.%m.%y, %H:%M} Uhr;{comma(r.kwh)}", {}),
    "finnish": ("Alkuaika;Kulutus kWh", lambda r: f"{r.start.day}.{r.start.month}.{r.start.year} klo {r.start.hour}.{r.start:%M};{comma(r.kwh)}", {}),
    "french hours": ("Date;Heure;Puissance (W)", lambda r: f"{r.start:%d/%m/%Y;%Hh%M};{r.kw * 1000:.0f}", {}),
    "midnight without a time": ("Zeit;kW", lambda r: f"{r.start:{GERMAN}};{comma(r.kw)}".replace(" 00:00", ""), {}),
    "date only once": ("Datum;Zeit;kW", lambda r: f"{f'{r.start:%d.%m.%Y}' * (r.number == 1)};{r.start:%H:%M};{comma(r.kw)}", {}),
    "date with midnight": ("Date,Time,kW", lambda r: f"{r.start:%Y-%m-%d 00:00:00,%H:%M:%S},{r.kw}", {}),
    "lettered hour": ("Datum;Zeit;kW", lambda r: f"{r.start:%d.%m.%Y};{r.start.hour}{r.letter}:{r.start:%M};{comma(r.kw)}", {}),
    "lettered time": ("Zeit;kW", lambda r: f"{r.start:{GERMAN}} {r.letter};{comma(r.kw)}", {}),
    "ends": ("Messzeitpunkt;Verbrauch (kWh);Qualität;", lambda r: f"{r.end:{GERMAN}};{comma(r.kwh)};G;", END),
    "ends by the old clock": ("Zeit;kWh", lambda r: f"{r.naive_end:{GERMAN}};{comma(r.kwh)}", END),
    "ends by the header": ("Interval Ending,kWh", lambda r: f"{r.end:{ISO}},{r.kwh}", {}),
    "ends at 24:00": ("Datum;Uhrzeit;Leistung kW", lambda r: "{:%d.%m.%Y};{};".format(*r.end_as_24) + comma(r.kw), {}),
    "ends at 00:00 of the same day": ("Data;Hora;Consumo registado (kW);Estado", lambda r: f"{r.start:%Y/%m/%d};{r.end:%H:%M};{comma(r.kw)};Real", {}),
    "ends a second early": ("End time,kW", lambda r: f"{r.naive_end - timedelta(seconds=1):{ISO}},{r.kw}", {}),
    "jitter": ("time,kW", lambda r: f"{(r.start.astimezone(UTC) + timedelta(seconds=r.kw % 9 - 4)).isoformat()},{r.kw}", {}),
    "numbered periods": ("Settlement Date,Settlement Period,Volume (kWh)", lambda r: f"{r.start:%d/%m/%Y},{r.number},{r.kwh}", {}),
    "from and to": ("Datum von;Datum bis;Energiemenge in kWh;Ersatzwert", lambda r: f"{r.start:{GERMAN}};{r.end:{GERMAN}};{comma(r.kwh)};", {}),
    "to by the old clock": ("Fra;Til;KWH 15 Forbruk;Kvalitet", lambda r: f"{r.start:{GERMAN}};{r.naive_end:{GERMAN}};{comma(r.kwh)};Målt", {}),
    "to first": ("Consumption (kWh), Estimated Cost Inc. Tax (p), End, Start", lambda r: f"{r.kwh}, {r.kwh * 30:.2f}, {r.end.isoformat()}, {r.start.isoformat()}", {}),
    "inclusive ends": ("Name,A N Other\nAccount Number,123\n\nTYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES", lambda r: f"Electric usage,{r.start:%Y-%m-%d,%H:%M},{r.naive_end - timedelta(minutes=1):%H:%M},{r.kwh},kWh,$0.05,", {}),
    "revision date": ("ESIID,USAGE_DATE,REVISION_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH,ESTIMATED_ACTUAL,CONSUMPTION_SURPLUSGENERATION", lambda r: f"'1044372000,{r.start:%m/%d/%Y},{r.start + timedelta(1):%m/%d/%Y 07:12:44},{r.start:%H:%M},{r.end:%H:%M},{r.kwh},A,Consumption", {}),
    "compound words": ("Anlagennummer;Zählpunkt;Tarif;Verbrauchszeitraum Beginn;Verbrauchszeitraum Ende;Verbrauch;Einheit;Messwert: VAL...gemessen, EST...rechnerisch ermittelt", lambda r: f"4711;AT0080001;{'HT' if r.start.hour > 5 else 'NT'};{r.start.isoformat()};{r.end.isoformat()};{comma(r.kwh)};KWH;VAL", {}),
    "danish": ("Målepunkt id;Fra dato;Til dato;Mængde;Måleenhed;Kvalitet;Type", lambda r: f"571313100000000001;{r.start:%d-%m-%Y %H:%M:%S};{r.end:%d-%m-%Y %H:%M:%S};{comma(r.kwh)};KWH;Målt;Tidsserie", {}),
    "resolution": ("Mittauspisteen tunnus;Tuotteen tyyppi;Resoluutio;Yksikkötyyppi;Lukeman tyyppi;Alkuaika;Määrä;Laatu", lambda r: f"643000000000000001;8716867000030;PT15M;kWh;BN01;{r.start.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ};{comma(r.kwh)};OK", {}),
    "period of the export in each row": ("Identifiant PRM;Date de début;Date de fin;Grandeur physique;Grandeur métier;Etape métier;Unité;Horodate;Valeur;Nature;Pas;Indice de vraisemblance;Etat complémentaire", lambda r: f"01234567890123;2023-01-01 00:00:00;2024-12-31 00:00:00;PA;CONS;BRUT;W;{r.end:{ISO}};{r.kw * 1000:.0f};B;PT15M;0;0", END),
    "preamble with dates": ("Identifiant PRM;Type de donnees;Date de debut;Date de fin;Grandeur physique;Grandeur metier;Etape metier;Unite;Pas en minutes\n01234567890123;Courbe de charge;20/01/2023;23/01/2023;Energie active;Consommation;Comptage Brut;W;15\nHorodate;Valeur", lambda r: f"{r.end.isoformat()};{r.kw * 1000:.0f}", END),
    "dated facts above": ("Von;20.01.2023\nBis;23.01.2023\nErstellt;24.01.2023 10:12\nAnschlussleistung;30 kW\nEinheit;kWh\n\nZeit;Wert", lambda r: f"{r.start:{GERMAN}};{comma(r.kwh)}", {}),
    "range": ('"MTU (CET/CEST)","Area","Actual Total Load (MW)"', lambda r: f'"{r.start:{SLASHED}:%S} - {r.end:{SLASHED}:%S}","BZN|AT","{r.kw / 1000:.7f}"', {"timezone": None}),
    "range with abbreviations": ("MTU,Load (kW)", lambda r: f"{r.start:{SLASHED} (%Z)} - {r.end:{SLASHED} (%Z)},{r.kw}", {"timezone": None}),
    "range in words": ("Energy consumption time period,Usage (kWh)", lambda r: f"{r.start:{ISO}} to {r.end:{ISO}},{r.kwh}", {}),
    "range with one date": ("Zeitraum;kWh", lambda r: f"{r.start:{GERMAN}}-{r.end:%H:%M};{comma(r.kwh)}", {}),
    "range of times": ("Datum;Tijd;Verbruik (kWh)", lambda r: f"{r.start:%d-%m-%Y;%H:%M} - {r.naive_end:%H:%M};{comma(r.kwh)}", {}),
    "iso interval": ("interval,kW", lambda r: f"{r.start.isoformat()}/{r.end.isoformat()},{r.kw}", {}),
    "energy beside power": ('"Datum";"kWh";"kW";"Status"', lambda r: f'"{r.start:{GERMAN}}";{comma(r.kwh)};{comma(r.kw)};"VALID"', {}),
    "other quantities": ("Nr;Zeit;Spannung [V];Blindleistung [kvar];Wirkleistung [kW];cos phi;Temperatur", lambda r: f"{int(r.start.timestamp()) // 900 - 1800000};{r.start:{GERMAN}};230,1;3,2;{comma(r.kw)};0,9;4", {}),
    "register beside consumption": ("Zeit;Zählerstand [kWh];Verbrauch [kWh]", lambda r: f"{r.start:{GERMAN}};{r.start.timestamp():.0f};{comma(r.kwh)}", {}),
    "units row": ("Datum und Uhrzeit;Verbrauch\n[dd.MM.yyyy HH:mm];[Wh]", lambda r: f"{r.start:{GERMAN}};{r.kwh * 1000:.0f}", {}),
    "unit in the cells": ("time,reading", lambda r: f"{r.start.isoformat()},{r.kwh:.3f} kWh", {}),
    "per half hour": ("LCLid,stdorToU,DateTime,KWH/hh (per half hour) ", lambda r: f"MAC000002,Std,{r.start:{ISO}}.0000000, {r.kwh} ", {}),
    "index column": (",timestamp,kW", lambda r: f"{int(r.start.timestamp()) // 900 - 1800000},{r.start.isoformat()},{r.kw}", {}),
    "no header": ("", lambda r: f"{r.start:{GERMAN}};{comma(r.kw)}", {"unit": "kW"}),
    "spaces": ("date time kW", lambda r: f"{r.start:%Y-%m-%d  %H:%M} {r.kw:8.3f}", {}),
    "whole lines in quotes": ('"timestamp,kW"', lambda r: f'"{r.start.isoformat()},{r.kw}"', {}),
    "markdown": ("| time | kW |\n|---|---|", lambda r: f"| {r.start.isoformat()} | {r.kw} |", {}),
    "net of columns": ("Zeit;Bezug [kWh];Einspeisung [kWh]", lambda r: f"{r.start:{GERMAN}};{comma(r.kwh + 2)};2,000", {}),
    "net of supply": ("Zeit;Lieferung [kWh];Bezug [kWh]", lambda r: f"{r.start:{GERMAN}};2;{comma(r.kwh + 2)}", {}),
    "kept from Excel": ("time;kW", lambda r: f'="{r.start:{GERMAN}}";="{comma(r.kw)}"', {}),
    "short compact": ("Zeitstempel;kW", lambda r: f"{r.start:%y%m%d%H%M};{r.kw}", {}),
    "compact day first": ("Datum;Zeit;kW", lambda r: f"{r.start:%d%m%Y;%H%M};{r.kw}", {}),
    "zone in the cells": ("time,kW", lambda r: f"{r.start:{ISO}} {ZONE},{r.kw}", {"timezone": None}),
    "hours and quarters": ("Data;Ora;Quarto;Consumo (kWh)", lambda r: f"{r.start:%d/%m/%Y};{(r.number + 3) // 4};{(r.number - 1) % 4 + 1};{comma(r.kwh)}", {}),
    "times with points": ("POD;Data;Dalle;Alle;Energia attiva prelevata (kWh);Fascia", lambda r: f"IT001E1;{r.start:%d/%m/%Y;%H.%M};{r.end:%H.%M};{comma(r.kwh)};F1", {}),
    "tariffs and their total": ("Zeitraum;Gesamt (kWh);Hochtarif (kWh);Niedertarif (kWh)", lambda r: f"{r.start:{GERMAN}};{r.kwh};{r.kwh * (r.start.hour > 6)};{r.kwh * (r.start.hour <= 6)}", {}),
    "net of signed columns": ("time,import_kw,export_kw", lambda r: f"{r.start.isoformat()},{r.kw + 2},-2", {}),
    "net of obis": ("Zeit;1-1:1.29.0 [kWh];1-1:2.29.0 [kWh];1-1:3.29.0 [kvarh]", lambda r: f"{r.start:{GERMAN}};{comma(r.kwh + 2)};2;1", {}),
    "net of signs": ("Date,A+ (kWh),A- (kWh),R+", lambda r: f"{r.start:{ISO}},{r.kwh + 2},2,1", {}),
    "net beside its parts": ("Meter Number,Date,Start Time,Duration,Consumption,Generation,Net", lambda r: f"05512,{r.start:%m/%d/%Y,%I:%M %p},15,{r.kwh + 2},2,{r.kwh}", {"unit": "kWh"}),
    "net of the grid": ("Zeit;Erzeugung [kWh];Verbrauch [kWh];Netzbezug [kWh];Netzeinspeisung [kWh];Eigenverbrauch [kWh]", lambda r: f"{r.start:{GERMAN}};9;{comma(r.kwh + 9)};{comma(r.kwh + 2)};2;7", {}),
    "tariff columns": ("Zeit;HT [kWh];NT [kWh]", lambda r: f"{r.start:{GERMAN}};" + (f"{comma(r.kwh)};" if r.start.hour > 5 else f";{comma(r.kwh)}"), {}),
    "net of rows": ("Van (datum);Van (tijdstip);Tot (datum);Tot (tijdstip);EAN-code;Meter;Metertype;Register;Volume;Eenheid;Validatiestatus;Omschrijving", lambda r: "\n".join(f'{r.start:%d-%m-%Y;%H:%M:%S};{r.end:%d-%m-%Y;%H:%M:%S};="5414";1SAG1;Digitale meter;{way} {"Dag" if r.start.hour > 6 else "Nacht"};{comma(kwh)};kWh;Gevalideerd;' for way, kwh in (("Afname", r.kwh + 2), ("Injectie", 2))), {}),
    "net of rows with reactive": ("MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time", lambda r: "\n".join(f"10001,0031,{kw},{kind},{r.end:%d-%m-%Y %H:%M}" for kind, kw in (("Active Import Interval (kW)", r.kw + 2), ("Active Export Interval (kW)", 2), ("Reactive Import Interval (kvar)", 1))), {}),
    "obis rows": ("Zählpunkt;OBIS;Zeit;Wert;Einheit", lambda r: "\n".join(f"DE01;1-1:{n}.29.0;{r.start:{GERMAN}};{comma(kwh)};kWh" for n, kwh in ((1, r.kwh + 2), (2, 2))), {}),
}
HOURLY = {
    "hours from 1": ("CUPS;Fecha;Hora;AE_kWh;AS_KWh;AE_AUTOCONS_kWh;REAL/ESTIMADO", lambda r: f"ES0021;{r.start:%d/%m/%Y};{r.number};{comma(r.kwh + 1)};1;0;R", {}),
    "hours up to 25:00": ("fecha;hora;consumo_kWh", lambda r: f"{r.start:%Y/%m/%d};{r.number if r.start.month == 10 else r.start.hour + 1:02}:00;{comma(r.kwh)}", {}),
    "hours from 0": ("date,hour,kW", lambda r: f"{r.start:%Y-%m-%d},{r.start.hour},{r.kw}", {}),
    "hour ending": ("Date,Hour Ending,kW", lambda r: f"{r.start:%m/%d/%Y},{r.start.hour + 1},{r.kw}", {}),
    "hour ranges": ("Dato;Time;Forbruk (kWh)", lambda r: f"{r.start:%d.%m.%Y;%H} - {r.naive_end:%H};{comma(r.kwh)}", {}),
    "compact hours": ("time,kW", lambda r: f"{r.start:%Y%m%d%H},{r.kw}", {}),
    "season column": ("CUPS;FECHA-HORA;INV / VER;PERIODO TARIFARIO;CONSUMO Wh;GENERACION Wh;", lambda r: f"ES0021;{r.end:%Y/%m/%d %H:%M};{int(bool(r.end.dst()))};Valle;{r.kwh * 1000:.0f};0;", END),
    "hourly ends by the old clock": ("Zeit;kWh", lambda r: f"{r.naive_end:{GERMAN}};{comma(r.kwh)}", END),
    "hourly from and to": ("Från;Till;Förbrukning (kWh)", lambda r: f"{r.start:{ISO}};{r.end:{ISO}};{comma(r.kwh)}", {}),
}
# fmt: on


@pytest.mark.parametrize("name", LAYOUTS | HOURLY)
def test_layout(tmp_path, name):
    header, line, options = (LAYOUTS | HOURLY)[name]
    for first in (WINTER, SPRING, AUTUMN):
        truth = readings(first, 60 if name in HOURLY else 15)
        path = write(tmp_path, [header, *map(line, truth)])
        file = read(path, **{"timezone": ZONE, **options})
        assert_same(only(file), truth)
        assert file.findings.warnings == []


@pytest.mark.parametrize(
    "name",
    [
        "naive",
        "ends",
        "ends by the old clock",
        "from and to",
        "net of rows",
        "ends at 00:00 of the same day",
    ],
)
def test_newest_first(tmp_path, name):
    header, line, options = LAYOUTS[name]
    truth = readings(AUTUMN)
    path = write(tmp_path, [header, *map(line, reversed(truth))])
    assert_same(only(read(path, timezone=ZONE, **options)), truth)


def days_of(truth):
    return [(day, list(rows)) for day, rows in groupby(truth, lambda r: r.start.date())]


@pytest.mark.parametrize(
    "label",
    [
        lambda r: f"{r.start:%H:%M}",
        lambda r: f"[{r.end_as_24[1]}]",
        lambda r: f"{r.end:%H:%M}",
        lambda r: f"{r.start:%H:%M}-{r.end:%H:%M}",
        lambda r: f"{r.start:%I:%M %p}",
        lambda r: f"{r.start:%H%M}",
        lambda r: f"HH{r.number:02}",
        lambda r: f"kWh_{r.number}",
        lambda r: str(r.number),
    ],
)
def test_a_day_in_each_row(tmp_path, label):
    truths = {"007": readings(minutes=30), "8": readings(minutes=30, seed=1)}
    lines = [",".join(["MPAN", "Date", "Total", *map(label, truths["8"][:48])])]
    for meter, truth in truths.items():
        lines += [
            f"{meter},{day:%d/%m/%Y},99," + ",".join(str(r.kwh) for r in rows)
            for day, rows in days_of(truth)
        ]
    meters = read(write(tmp_path, lines), timezone=ZONE, unit="kWh").meters
    assert list(meters) == ["007", "8"]
    for meter, truth in truths.items():
        assert_same(meters[meter], truth)


@pytest.mark.parametrize("first", [SPRING, AUTUMN])
@pytest.mark.parametrize("form", ["numbered", "twice", "appended"])
def test_days_of_23_and_25_hours_in_rows(tmp_path, first, form):
    truth = readings(first)
    slots = [(r.start.hour, r.start.minute, r.start.fold) for r in days_of(readings(AUTUMN))[1][1]]
    slots = sorted(slots, key=lambda slot: slot[2]) if form == "appended" else slots
    labels = range(1, 101) if form == "numbered" else [f"{h:02}:{m:02}" for h, m, _ in slots]
    lines = [";".join(["Giorno", *map(str, labels)])]
    for day, rows in days_of(truth):
        kwh = {
            r.number if form == "numbered" else (r.start.hour, r.start.minute, r.start.fold): comma(
                r.kwh
            )
            for r in rows
        }
        lines.append(
            f"{day:%d/%m/%Y};"
            + ";".join(kwh.get(key, "") for key in (labels if form == "numbered" else slots))
        )
    assert_same(only(read(write(tmp_path, lines), timezone=ZONE, unit="kWh")), truth)


def test_a_day_in_each_column(tmp_path):
    truth = readings(days=5)
    days = days_of(truth)
    lines = ["Time," + ",".join(str(day) for day, _ in days)]
    lines += [
        f"{truth[n].start:%H:%M}," + ",".join(str(rows[n].kw) for _, rows in days)
        for n in range(96)
    ]
    assert_same(only(read(write(tmp_path, lines), timezone=ZONE, unit="kW")), truth)


def test_a_meter_in_each_row(tmp_path):
    truth = readings()
    lines = ["meter," + ",".join(r.start.isoformat() for r in truth)]
    lines += [f"{name}," + ",".join(str(r.kw) for r in truth) for name in ("007", "b")]
    meters = read(write(tmp_path, lines), unit="kW").meters
    assert list(meters) == ["007", "b"]
    assert_same(meters["007"], truth)


@pytest.mark.parametrize("group", ["meters", "exports"])
def test_the_reference_cases(shared, group):
    for folder in sorted((shared / "cases" / group).iterdir()):
        case = json.loads((folder / "case.json").read_text())
        result = CliRunner().invoke(
            app, ["inspect", str(folder / case["file"]), *case["args"], "--csv"]
        )
        if words := case.get("error_mentions_one_of"):
            assert isinstance(result.exception, InputError)
            assert any(word in str(result.exception).partition(": ")[2] for word in words)
            continue
        found = pd.read_csv(io.StringIO(result.stdout), dtype={"meter": str})
        expected = pd.read_csv(folder / "expected.csv", dtype={"meter": str}).dropna(axis=1)
        pd.testing.assert_frame_equal(found[list(expected)], expected, atol=1e-3, obj=folder.name)
