"""Each fault is put into the healthy plant, and must raise its alert and no other."""

import numpy as np
import pytest

from cogenledger.metering.time import HOUR_US
from cogenledger.services.alerts import acknowledge, get_alert
from cogenledger.store.records import withdraw_record
from tests.alerts.support import NOW, PLANT, START, Works, queued, standing
from tests.support.plants import CASES, add, load_case, note, us
from tests.support.sites import edit, move

LAST_NIGHT = "2025-11-11T22:00+01:00"


@pytest.mark.parametrize(
    "now",
    [
        "2025-10-05T20:00+02:00",  # the mill's first Sunday stop
        "2025-10-17T12:00+02:00",  # in the shutdown
        "2025-10-18T16:00+02:00",  # starting up
        "2025-10-26T02:30+01:00",  # the repeated hour
        "2025-11-09T20:00+01:00",  # a later Sunday
    ],
)
def test_a_healthy_plant_is_quiet(make_site, now):
    # A stop that the meter has never shown before cannot be told from a fault, unless the plant file says so.
    first_stop = "  may_stand_still: [mill]\n" if now < "2025-10-06" else ""
    assert standing(Works(now).load(make_site(PLANT + first_stop, now))) == {}


def test_a_healthy_plant_is_quiet_when_the_clocks_go_forward(make_site):
    now = "2026-03-29T03:00+02:00"
    site = Works(now).load(make_site(PLANT, now))
    note(site, "gas", "invoice", reference="R1", start="2025-12-01", end="2025-12-31", total=4200 * 744)
    assert standing(site) == {}


def test_a_customers_shutdown_is_no_frozen_meter(works_site):
    works = Works()
    for name in ("mill", "steam"):
        works.rates[name][works.between(LAST_NIGHT)] = 0
    assert standing(works.load(works_site)) == {}


def test_a_weekly_stop_is_no_frozen_meter(works_site):
    works = Works()
    works.rates["export"][(works.times[-1] - works.times) % (168 * HOUR_US) <= 7 * HOUR_US] = 0
    assert standing(works.load(works_site), "check_meter_mismatch") == {}


def test_a_counter_step_ends_when_the_exchange_is_recorded(works_site):
    works, swap = Works(), "2025-11-05T10:00+01:00"
    readings, after = works.readings(), works.between(swap)
    final = readings["mill"][after][0]
    readings["mill"][after] -= final
    alerts = standing(works.load(works_site, readings))
    assert list(alerts) == [("counter_step", "mill")]
    step = alerts["counter_step", "mill"]
    assert "from 2025-11-05 09:45 CET to 2025-11-05 10:00 CET" in step.message
    assert 0.5 < step.lost_t < 1  # a quarter of an hour at some 4 MW and 0.68 t/MWh

    note(works_site, "mill", "exchange", time=swap, old_final=final, new_first=0)
    assert standing(works_site) == {}


def test_an_exchange_recorded_too_late_does_not_fit(works_site):
    works = Works()
    readings, after = works.readings(), works.between("2025-11-05T10:00+01:00")
    final = readings["mill"][after][0]
    readings["mill"][after] -= final
    note(works.load(works_site, readings), "mill", "exchange", time="2025-11-07T10:05", old_final=final, new_first=0)
    assert ("exchange_unmatched", "mill") in standing(works_site)


def test_a_past_event_ends_once_acknowledged_and_a_new_one_is_a_new_alert(works_site):
    works = Works()
    readings = works.readings()
    readings["export"][works.between("2025-11-03T10:00+01:00")] -= 3e6
    (step,) = standing(works.load(works_site, readings)).values()
    acknowledge(works_site, step.id, "Asha", "Meter swapped")
    assert standing(works_site)["counter_step", "export"].state == "acknowledged"
    move(works_site, hours=25)
    for _ in range(2):
        assert standing(works_site, "gap") == {}
    assert get_alert(works_site, step.id).resolution == "Acknowledged, and it has not happened again."

    move(works_site, hours=2)
    add(works_site, "export", [(works_site.now_us() - n * HOUR_US, 50.0 - n) for n in range(4)])
    (second,) = standing(works_site, "gap").values()
    assert (second.kind, second.state) == ("counter_step", "open")
    assert second.id != step.id
    assert "2025-11-03" not in second.message


def test_old_events_are_listed_and_send_nothing_and_expire(make_site):
    plant = (CASES / "am0048-faults" / "plant.yaml").read_text()
    off = "{gap: 'off', calibration_missing: 'off', calibration_overdue: 'off', calibration_due: 'off'}"
    kinds = "[counter_step, out_of_range, frozen, implausible, too_fast]"
    plant += f"alerts:\n  severity: {off}\n  channels:\n    hook: {{url: 'json://127.0.0.1:9', kinds: {kinds}}}\n"
    site = load_case(make_site(plant, "2026-02-15T00:00Z"), "am0048-faults")
    alerts = standing(site)
    assert {"counter_step", "out_of_range"} <= {kind for kind, _ in alerts}
    # Only the frozen meter's open finding is told, however old it is.
    assert [bool(each.finding) for each in alerts.values() if each.kind == "frozen"] == [True]
    assert queued(site) == [("hook", "opened")]
    move(site, days=31)
    assert not {"counter_step", "out_of_range"} & {kind for kind, _ in standing(site)}


def test_a_register_that_sits_at_zero_is_implausible_until_it_is_back(works_site):
    works = Works()
    readings = works.readings()
    true_value = readings["mill"][-1]
    readings["mill"][works.between(LAST_NIGHT)] = 0
    readings["export"][2000] = 0  # A glitch is bridged, and is no news.
    assert list(standing(works.load(works_site, readings))) == [("implausible", "mill")]
    move(works_site, seconds=900)
    add(works_site, "mill", [(works_site.now_us(), true_value + 1)])
    assert standing(works_site) == {}


def test_an_open_sensor_is_out_of_range_until_it_is_mended(works_site):
    works = Works()
    works.rates["temperature"][works.between("2025-11-10T18:00+01:00")] = 850
    alerts = standing(works.load(works_site))
    assert list(alerts) == [("out_of_range", "temperature")]
    (alert,) = alerts.values()
    assert "850 degC, outside its range of 0 to 350" in alert.message
    assert alert.lost_t > 100  # a day and a half of steam
    move(works_site, seconds=900)
    add(works_site, "temperature", [(works_site.now_us(), 240.0)])
    for _ in range(2):
        assert standing(works_site) == {}


def test_a_gauge_just_below_its_range_is_a_fault_while_steam_flows(works_site):
    works = Works()
    works.rates["pressure"][works.between(LAST_NIGHT)] = -0.02
    assert list(standing(works.load(works_site))) == [("out_of_range", "pressure")]


def test_amounts_that_overlap(make_site):
    meter = "m: {kind: amount, unit: t, interval: 1 h, max_rate: 9 t/h}"
    site = make_site(f"name: Twice\ntimezone: UTC\nmeters: {{{meter}}}", "2025-01-01T02:30Z")
    add(site, "m", [(f"2025-01-01T{time}Z", 5) for time in ("01:00", "01:01", "02:00", "02:01")])
    assert "counting twice" in standing(site)["too_fast", "m"].message


def test_fuel_above_max_rate(works_site):
    works = Works()
    works.rates["gas"][works.between("2025-11-06T00:00+01:00", "2025-11-06T03:00+01:00")] = 20_000
    assert list(standing(works.load(works_site))) == [("too_fast", "gas")]


@pytest.mark.parametrize(("meter", "value"), [("gas", 0), ("steam", 19.5), ("steam", 0), ("pressure", 10.25)])
def test_a_frozen_meter_until_it_moves(works_site, meter, value):
    works = Works()
    works.rates[meter][works.between(LAST_NIGHT)] = value
    alerts = standing(works.load(works_site))
    assert list(alerts) == [("frozen", meter)]
    assert "since 2025-11-11 22:00 CET" in alerts["frozen", meter].message
    move(works_site, seconds=900)
    add(works_site, meter, [(works_site.now_us(), works.readings()[meter][-1] + 1)])
    assert standing(works_site) == {}


def test_days_without_fuel_are_found_in_history(works_site):
    works = Works()
    works.rates["gas"][works.between("2025-11-02T23:00+01:00", "2025-11-05T01:00+01:00")] = 0
    alerts = standing(works.load(works_site))
    assert list(alerts) == [("frozen", "gas")]
    assert alerts["frozen", "gas"].lost_t > 200


def test_frozen_in_a_plant_that_only_meters(make_site):
    meters = "".join(f"  {name}: {{kind: counter, unit: kWh, interval: 1 day, max_rate: 1 MW}}\n" for name in "abc")
    site = make_site(f"name: Meters\ntimezone: Europe/Berlin\nmeters:\n{meters}", NOW)
    for name, moves_for in (("a", 20), ("b", 16), ("c", 0)):
        add(site, name, [(us(NOW) - (20 - n) * 24 * HOUR_US, 900.0 * min(n, moves_for)) for n in range(21)])
    assert list(standing(site)) == [("frozen", "b")]


def test_steam_colder_than_saturation(works_site):
    works = Works()
    works.rates["temperature"][works.between("2025-11-10T00:00+01:00")] *= 0.6
    alerts = standing(works.load(works_site))
    assert list(alerts) == [("not_steam", "steam point header")]
    (alert,) = alerts.values()
    assert (alert.meter, alert.until) == ("temperature", None)
    assert alert.lost_t > 100


def test_conflicting_readings(two_meters):
    site = two_meters()
    add(site, "a", [(site.now_us(), 1.0)])
    assert standing(site) == {}
    add(site, "a", [(site.now_us(), 2.5)])
    alerts = standing(site)
    assert list(alerts) == [("conflict", "a")]
    assert "2.5 against the 1 that counts" in alerts["conflict", "a"].message


def test_more_energy_out_than_in(works_site):
    works = Works()
    works.rates["gas"][works.between("2025-11-01T00:00+01:00")] *= 0.5
    alerts = standing(works.load(works_site))
    assert list(alerts) == [("energy_balance", "facility chp")]
    # (9 + 5 x 6/7) MW and 20 t/h x 2.47 GJ/t, over 2100 Nm3/h x 36 MJ.
    assert any(f"efficiency of {percent} %" in next(iter(alerts.values())).message for percent in (128, 129, 130))


def test_a_check_meter_that_drifts(works_site):
    works = Works()
    works.rates["export_check"][works.between("2025-11-01T00:00+01:00")] *= 0.97
    assert list(standing(works.load(works_site))) == [("check_meter_mismatch", "export")]
    edit(works_site, "tolerance: 1 %", "tolerance: 4 %")
    assert standing(works_site) == {}


def test_invoices(works_site):
    Works().load(works_site)
    week = {"start": "2025-11-01", "end": "2025-11-07"}
    note(works_site, "gas", "invoice", reference="R1", **week, total=4200 * 168 * 1.01)
    assert standing(works_site) == {}
    wrong = note(works_site, "export", "invoice", reference="R1", **week, total=9 * 168 * 0.9, unit="MWh")
    alerts = standing(works_site)
    assert list(alerts) == [("invoice_mismatch", "export")]
    assert ": +11." in alerts["invoice_mismatch", "export"].message
    with works_site.engine.begin() as connection:
        withdraw_record(connection, wrong.id, "test", "typed wrong")
    # Half of this one's period lies before the first reading.
    note(works_site, "gas", "invoice", reference="R1", start="2025-09-24", end="2025-10-07", total=4200 * 336)
    assert standing(works_site) == {}


@pytest.mark.parametrize(
    ("heat", "power", "unusual"), [(1, 1, False), (0, 0, False), (0.02, 0.02, False), (10, 1, True)]
)
def test_a_month_far_from_the_history(make_site, heat, power, unusual):
    """Heat follows the seasons. The last October is as ever, a shutdown, nearly one, or has a slipped scale."""
    meters = "".join(f"  {name}: {{kind: amount, unit: MWh, interval: 1 day}}\n" for name in ("heat", "power"))
    site = make_site(f"name: Meters\ntimezone: UTC\nmeters:\n{meters}", NOW)
    times = np.arange(us("2023-09-01T00:00Z"), us(NOW), 24 * HOUR_US)
    october = (times > us(START)) & (times <= us("2025-11-01T00:00Z"))
    season = 100 + 80 * np.cos((times - us("2024-01-15T00:00Z")) / (365 * 24 * HOUR_US) * 2 * np.pi)
    add(site, "heat", list(zip(times, season * np.where(october, heat, 1), strict=True)))
    add(site, "power", list(zip(times, 200 * np.where(october, power, 1), strict=True)))
    assert list(standing(site)) == [("unusual_month", "heat")] * unusual
