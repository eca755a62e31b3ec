"""The simulated plant is believable whichever day the demo is started on, and its devices show the model."""

import asyncio
import threading
from datetime import date, datetime, timedelta

import numpy as np
import pytest

from cogenledger.demo.devices import running_devices
from cogenledger.demo.plant_model import AMOUNT_US, Model
from cogenledger.demo.timeline import SHUTDOWN, YEARS, ZONE, Timeline
from cogenledger.jobs.site import wall_clock_us
from cogenledger.metering.calibration import next_due
from cogenledger.metering.time import HOUR_US
from cogenledger.plant.loader import parse_plant
from cogenledger.plant.sources import collector_plan, plausible_values
from cogenledger_collectors.findings import ProbeOptions
from cogenledger_collectors.probe import browse, probe

PORTS = {"switchroom": 1, "turbine_hall": 2, "field_broker": 3, "heat_meters": 4, "control_system": 5}
DAYS = [date(2027, 1, 31), date(2027, 3, 28), date(2027, 7, 15), date(2028, 2, 29), date(2029, 1, 29)]


@pytest.mark.parametrize("today", DAYS, ids=str)
def test_the_story_fits_the_day(today):
    timeline = Timeline.leading_to(today)
    plant = parse_plant(timeline.plant_text(PORTS, {}))

    assert "simulated" in plant.name
    assert plant.zone == ZONE
    assert {meter.kind for meter in plant.meters.values()} == {"counter", "rate", "gauge", "amount"}
    first, last = plant.period.year_of(today)
    assert first == timeline.start
    assert 26 <= (last - today).days <= 31
    due = {name: next_due(meter.calibration, []) for name, meter in plant.meters.items()}
    assert due.pop("paper_steam_mass") < timeline.late_calibration < today
    assert today + timedelta(days=7) < due.pop("town_heat") < today + timedelta(days=30)
    assert min(due.values()) > today + timedelta(days=90)


@pytest.mark.parametrize("today", DAYS[:3], ids=str)
def test_every_meter_stays_plausible_for_the_whole_crediting_period(today):
    timeline = Timeline.leading_to(today)
    plant, model = parse_plant(timeline.plant_text(PORTS, {})), Model(timeline)
    times_us = timeline.origin_us + HOUR_US * np.arange(1, YEARS * 8760)
    running = ~timeline.during(SHUTDOWN, times_us)[:-1]

    for name, (low, high) in plausible_values(plant).items():
        values, meter = model.readings(name, times_us), plant.meters[name]
        assert max(low, 0) <= values.min() < values.max() <= high, name
        if meter.kind == "counter":
            hourly = np.diff(values)
            assert 0 <= hourly.min() < hourly.max() < meter.max_per_s * 3600, name
            assert name == "town_boilers" or np.array_equal(hourly > 0, running), name
    assert model.readings("gas_in", times_us).max() * 10 < 2**32 - 1, "its register would roll over"


def test_the_collector_reads_the_model_from_the_devices_and_nothing_from_a_stopped_meter():
    model, stopped = Model(Timeline.leading_to(datetime.now(ZONE).date())), set()
    with running_devices(model, stopped.__contains__, threading.Event()) as ports:
        plant = parse_plant(model.timeline.plant_text(ports, {}))
        plan, limits = collector_plan(plant, None), plausible_values(plant)
        before_us = wall_clock_us()
        by_meter = {each.meter: each for each in probe(plan, limits, 30)}
        after_us = wall_clock_us()
        offers = asyncio.run(browse(plan, ProbeOptions({}, 0)))
        stopped.update(("paper_power", "paper_steam_pressure", "dairy_steam_flow"))
        later = probe(plan.only(stopped | {"dairy_power", "paper_steam_mass"}), limits, 30)

    assert [
        (each.place, each.value is not None) for each in offers if each.source in ("heat_meters", "control_system")
    ] == [("id 5 (SIM 00000501)", True), ("ns=2;s=FT401", True)]
    assert by_meter.keys() == plant.meters.keys()
    for name, finding in by_meter.items():
        times_us = np.arange(before_us - 10**7, after_us, 10_000)
        values = model.readings(name, times_us - times_us % AMOUNT_US if name == "gas_supplier" else times_us)
        assert not finding.problem
        assert values.min() - 0.01 <= finding.value <= values.max() + 0.01, name
    assert {each.meter for each in later if each.value is None} == stopped
