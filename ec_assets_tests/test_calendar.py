"""Days off as regions keep them."""

from datetime import date

import pytest

from ec_assets.calendar import build_calendar, subdivision_advice


def on(day, region):
    return build_calendar(*[date.fromisoformat(day)] * 2, region).iloc[0]


@pytest.mark.parametrize(
    ("region", "day", "cluster", "weekend", "holiday"),
    [
        ("SE", "2024-06-21", "day_off", False, True),  # Midsummer Eve is off, though not by law
        ("SE", "2024-12-24", "day_off", False, True),
        ("SE", "2024-09-15", "day_off", True, False),  # by law, every Sunday is a holiday
        ("CN", "2024-02-04", "working_day", False, False),  # a Sunday worked for the New Year
        ("HU", "2024-12-07", "working_day", False, False),
        ("RU", "2024-04-27", "working_day", False, False),
        ("IL", "2024-07-05", "day_off", True, False),  # a Friday
        ("IL", "2024-07-07", "working_day", False, False),
        ("AE", "2021-11-05", "day_off", True, False),  # its weekend moved in 2022
        ("AE", "2022-11-04", "working_day", False, False),
        (None, "2024-07-07", "day_off", True, False),
    ],
)
def test_days_off_are_those_that_the_region_keeps(region, day, cluster, weekend, holiday):
    assert on(day, region)[["cluster", "weekend", "holiday"]].tolist() == [
        cluster,
        weekend,
        holiday,
    ]


def test_a_holiday_of_some_states_has_their_share_and_its_name():
    def corpus_christi(region):
        return on("2025-06-19", region)[["cluster", "holiday_share", "occasion"]].tolist()

    assert corpus_christi("DE") == ["working_day", 6 / 16, "Corpus Christi"]
    assert corpus_christi("DE-BY") == ["day_off", 1, "Corpus Christi"]
    assert corpus_christi("DE-HH") == ["working_day", 0, None]


def test_an_occasion_has_the_same_name_in_every_year():
    far = build_calendar(date(2045, 1, 1), date(2045, 12, 31), "MA").dropna()
    assert far["holiday_name"].str.contains("estimated").any()
    assert "Eid al-Fitr" in set(far["occasion"])
    assert on("2024-08-19", "HU").occasion == on("2025-05-02", "HU").occasion == "Day off"
    assert on("2022-12-27", "GB-ENG").occasion == "Christmas Day (observed)"


@pytest.mark.parametrize(("country", "example"), [("CH", "CH-VD"), ("GB", "GB-ENG")])
def test_a_code_without_easter_monday_draws_advice(country, example):
    advice = subdivision_advice(country, 2025)
    assert "Easter Monday" in advice
    assert example in advice


@pytest.mark.parametrize("region", [None, "CH-VD", "SE", "FR", "DE"])
def test_other_codes_draw_none(region):
    assert subdivision_advice(region, 2025) is None
