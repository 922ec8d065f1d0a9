"""Rows that sum up the others are no units."""

import pytest


@pytest.mark.parametrize(
    "text",
    [
        "unit,time|A,10|B,25|C,40|Total,75",
        "unit,time|A,10|B,25|C,40||Mean:,25|Std. dev.,15|n,3",
        "unit,time|Summe,75|A,10|B,25|C,40",
        "time,note|10,|25,|40,|75,total hours",
        "time,count|10,1|25,1|40,1|Total,3",
        "time,failures,suspensions|10,1,0|25,2,3|40,1,5|All,4,8",
    ],
)
def test_a_row_of_totals_is_no_unit(read, text):
    records, reading = read(text)
    assert records.time.tolist() == [10, 25, 40]
    assert reading.warnings and all("is left out" in text for text in reading.warnings)


@pytest.mark.parametrize(
    ("labels", "foot"),
    [
        ("12345", "Gemiddelde,257"),
        ("12345", "Min,112|Max,405"),
        ("ABCDE", "SD,115.3"),
        ("ABCDE", "合计,1283"),
    ],
)
def test_statistics_at_the_foot_are_no_units(read, labels, foot):
    times = [112, 190, 245, 331, 405]
    rows = [f"{label},{time}" for label, time in zip(labels, times, strict=True)]
    records, reading = read("|".join(["unit,hours", *rows, foot]), time="hours")
    assert records.time.tolist() == times
    assert "row 7 is left out" in reading.warnings[0]


@pytest.mark.parametrize(
    "text", ["unit,time|A,10|B,25|C,40|,75", "unit,time|1,10|2,25|3,40|spare,75"]
)
def test_a_row_that_only_adds_up_is_kept_with_a_warning(read, text):
    records, reading = read(text)
    assert records.time.tolist() == [10, 25, 40, 75]
    assert "row 5 is fitted as a unit, though its time is the sum" in reading.warnings[0]


def test_a_last_unit_with_an_odd_label_stays(read):
    records, reading = read("unit,hours|1,112|2,190|3,245|4,331|5,405|spare,405")
    assert (len(records.time), reading.warnings) == (6, [])


@pytest.mark.parametrize("name", ["Media 4", "Total Energies"])
def test_a_name_that_starts_like_a_total_stays_a_unit(read, name):
    assert len(read(f"site,hours|North,10|East,25|West,40|{name},33")[0].time) == 4


def test_a_value_that_reads_like_a_total_stays_a_unit(read):
    assert len(read("time,damage,who|10,partial,Al|25,total,Max|41,total,Max")[0].time) == 3
