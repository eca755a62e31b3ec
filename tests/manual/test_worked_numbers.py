"""The worked numbers of the accounting rules. Each test computes one, and finds the sentence that states it."""

from datetime import date

import numpy as np
import pytest

from cogenledger.metering.calibration import due_date
from cogenledger.metering.hours import roll_up
from cogenledger.metering.records import Exchange, Records
from cogenledger.metering.time import HOUR_US
from cogenledger.plant.loader import parse_plant
from tests.accounting.am0048 import GAP, PLANT, calibrated, tally
from tests.accounting.support import START
from tests.manual.support import DOCS
from tests.support.plants import edited

TEXT = " ".join((DOCS / "accounting.md").read_text().split())
COUNTERS = """
name: Counters
timezone: UTC
methodology: AM0048
crediting_period: {start: 2025-01-01, years: 7}
gwp_ch4: 25
grid_factor: 0.8 t/MWh
fuels: {gas: {ncv: 36 MJ/Nm3, co2: 56 t/TJ, upstream_ch4: 0 t/PJ}}
meters:
  gas: {kind: counter, unit: Nm3, interval: 1 h, max_rate: 100 Nm3/h}
  rolling: {kind: counter, unit: Nm3, interval: 1 h, max_rate: 100 Nm3/h, rollover: 10000}
  export: {kind: rate, unit: MW, interval: 1 h}
facilities: {chp: {fuel: [{meter: gas, fuel: gas}], grid_export: export}}
"""


def hours_of(plant, meter, values, every_h=1, exchanges=()):
    times_us = START + every_h * HOUR_US * np.arange(len(values))
    return roll_up(parse_plant(plant), meter, times_us, np.array(values, dtype=float), Records(exchanges))[0]


@pytest.mark.parametrize(
    ("plant", "meter", "values", "unit"),
    [
        (COUNTERS, "rolling", [9950, 30], "Nm3"),
        (COUNTERS, "gas", [1000, 1050, 0, 1150], "Nm3"),
        (COUNTERS, "gas", [1000, 1050, 5, 55, 105], "Nm3, and one hour is a gap"),
        (COUNTERS, "gas", [1000, 1010, 1120, 1030, 1040, 1050], "Nm3"),
        (COUNTERS, "gas", [1000, 1300, 1600, 1900], "Nm3"),
        (PLANT, "fuel", [4, 9, 4], "t"),
        (PLANT, "fuel", [9, 9, 9], "t"),
    ],
    ids=["rollover", "glitch", "step", "typing error", "fast counter", "one high rate", "three high rates"],
)
def test_what_readings_count_as(plant, meter, values, unit):
    total = hours_of(plant, meter, values).total.sum()
    assert f"{', '.join(map(str, values[:-1]))} and {values[-1]} count as {total:g} {unit}" in TEXT


def test_an_increase_is_spread_evenly():
    (each,) = set(hours_of(COUNTERS, "gas", [1000, 1200], every_h=4).total.round(6))
    assert f"reads 1000 Nm3 and, four hours later, 1200 Nm3 gives {each:g} Nm3 to each" in TEXT


def test_the_most_that_a_counter_may_rise():
    most = max(rise for rise in range(120, 130) if hours_of(COUNTERS, "gas", [0, rise]).total.sum())
    assert f"may rise by {most} Nm3 in one hour" in TEXT


def test_an_exchange():
    hours = hours_of(COUNTERS, "gas", [1000, 45], exchanges=(Exchange(START + HOUR_US // 2, 1040, 0),))
    assert f"the next reading is 45, the time between the two readings counts as {hours.total.sum():g} Nm3" in TEXT


def test_a_gap_in_the_fuel():
    days = ("2025-01-05", "2025-01-06")
    (gap,) = tally(fuel=GAP).adjustments
    assert f"silent for {gap.hours:g} hours, the tally charges {tally(fuel=GAP, period=days).project_t:g} t" in TEXT
    assert f"about {tally(period=days).project_t:g} t, so `recoverable_t` is {gap.recoverable_t:g} t" in TEXT


def test_a_late_calibration():
    late = calibrated("max_rate: 20 MW", "2024-01-05", "1 %")
    due = due_date(parse_plant(edited(PLANT, *late)).meters["export"].calibration, date(2024, 1, 5))
    assert f"on 2024-01-05 is valid up to and including {due}" in TEXT

    def export_mwh(*records):
        return tally(*late, records={"export": records}, period=["2025-01-06"] * 2).terms["BE_GR"] / 0.8

    assert f"240 MWh on an overdue day counts as {export_mwh():g} MWh" in TEXT
    calibration = ("calibration", {"date": "2025-01-08", "error": "2 %"})
    assert f"an error of 2 %, it counts as {export_mwh(calibration):g} MWh" in TEXT


def test_the_cap_day_by_day():
    def baseline_t(day, power):
        period = [f"2025-01-0{day}"] * 2
        return tally(power=power, period=period).baseline_t - tally(power=0, period=period).baseline_t

    t_per_mwh, supplied_mwh = baseline_t(1, 1) / 24, 0
    for day, power_mw in enumerate([2, 4, 4], 1):
        supplied_mwh += 24 * power_mw
        earned_mwh = baseline_t(day, [2] + [4] * 9) / t_per_mwh
        assert f"| {day} | {24 * power_mw} | {supplied_mwh} | {72 * day} | {earned_mwh:g} |" in TEXT


def test_steam_below_saturation():
    assert "176 °C counts as saturated vapour and 170 °C is invalid" in TEXT
    assert [each.cause for each in tally(T=176).adjustments] == []
    assert {each.cause for each in tally(T=170).adjustments} == {"invalid_steam_state"}


def test_deliveries_are_weighted_by_quantity():
    deliveries = [
        f"{{date: 2025-01-0{day}, quantity: {quantity} t, ncv: {ncv} GJ/t, source: Note}}"
        for day, quantity, ncv in [(1, 100, 40), (2, 300, 42)]
    ]
    weighted = tally("oil: {ncv: 40 GJ/t,", f"oil: {{deliveries: [{', '.join(deliveries)}],")
    assert f"100 t at 40 GJ/t and 300 t at 42 GJ/t give {40 * weighted.project_t / tally().project_t:g} GJ/t" in TEXT


def test_a_new_year_begins_with_the_stock_of_the_last():
    deliveries = "{date: 2024-06-01, quantity: 14000 t, ncv: 24 GJ/t}, {date: 2025-01-02, quantity: 30 t, ncv: 17 GJ/t}"
    weighted = tally("ncv: 40 GJ/t", f"deliveries: [{deliveries}]")
    assert f"30 t at 17 GJ/t gives {40 * weighted.project_t / tally().project_t:g} GJ/t" in TEXT


def test_a_day_of_export_that_came_twice():
    plant = parse_plant(edited(PLANT, "export: {kind: rate, unit: MW", "export: {kind: amount, unit: MWh"))
    times_us = (START + HOUR_US * np.arange(1, 25)[:, None] + [0, 7 * 60_000_000]).ravel()
    hours, _ = roll_up(plant, "export", times_us, np.tile([10.0, 9.0], 24), Records())
    assert f"it counts as {hours.total.sum() * 86400 / hours.measured_s.sum():.0f} MWh" in TEXT


def test_noise_and_creep():
    day = ["2025-01-02"] * 2
    assert f"exports 10 MW, the day is charged {tally(fuel=0.001, period=day).project_t:g} t of CO2" in TEXT
    assert f"the day's ER is {tally(fuel=0, export=0, power=0, mass=0.001, period=day).reductions_t:g} t" in TEXT
    charged = (kw for kw in range(54, 59) if tally(fuel=0, export=kw / 1000, power=0, mass=0).project_t)
    assert f"creep ends at a mean output of {next(charged)} kW" in TEXT


def test_a_failed_calibration():
    def day(meter, line, error):
        records = {meter: [("calibration", {"date": "2025-01-08", "error": error})]}
        return tally(*calibrated(line, "2024-06-01", "1 %"), records=records, period=["2025-01-02"] * 2)

    assert f"divided by 0.8 and count as {day('fuel', 'max_rate: 5 t/h', '-20 %').project_t / 3:g} t" in TEXT
    assert f"by 1.2 and count as {day('export', 'max_rate: 20 MW', '20 %').terms['BE_GR'] / 0.8:g} MWh" in TEXT
