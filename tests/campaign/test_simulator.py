"""The simulator is the campaign's truth, so it is tested too: its physics, its meters, and what each fault does."""

from functools import cache

import numpy as np
import pytest

from cogenledger.plant.loader import parse_plant
from tests.campaign import cases, faults, report
from tests.campaign.sites import FUELS, REWIRED, simulate

site_of = cache(simulate)
SEEDS = range(1, 61)


def examples(kind, count=8):
    """The first sites that can have a kind of fault, each with such a fault."""
    drawn = ((site_of(seed), kind(np.random.default_rng([seed, n]), site_of(seed))) for n in range(9) for seed in SEEDS)
    possible = (each for each in drawn if each[1])
    return [next(possible) for _ in range(count)]


def readings_of(site, fault):
    """The faulty meter, and its healthy and its faulty readings."""
    meter = site.meters[fault.meters[0]]
    wrong = fault.readings.get(meter.name) or meter.read(fault.flows[meter.name])
    return meter, meter.read(meter.flow), wrong


def test_no_hour_gives_more_energy_than_its_fuel_and_years_have_plausible_efficiencies():
    for seed in SEEDS:
        run = site_of(seed).operation
        fuel, heat = sum(run.fuel.values()), sum(run.heat.values())
        assert min(each.min() for each in (*run.fuel.values(), *run.heat.values(), run.generated, run.dumped)) >= 0
        assert (run.generated + heat + run.dumped <= 0.93 * fuel).all()
        assert 0.07 < run.generated.sum() / fuel.sum() < 0.45
        assert 0.3 < (run.generated + heat + run.dumped).sum() / fuel.sum() < 0.9


def test_healthy_meters_account_for_the_true_energy():
    for site in map(site_of, [*SEEDS, *(seed + REWIRED for seed in SEEDS[:10])]):
        run, shown = site.operation, site.energy_mwh(site.flows)
        assert shown["fuel"].sum() == pytest.approx(sum(run.fuel.values()).sum(), rel=0.02)
        assert shown["heat"].sum() == pytest.approx(sum(run.heat.values()).sum(), rel=0.01)
        assert shown["electricity"].sum() == pytest.approx((run.generated - run.auxiliaries).clip(0).sum(), rel=0.01)


def test_the_sites_are_varied_and_a_seed_repeats_its_site():
    described = " ".join(site_of(seed).describe() for seed in SEEDS)
    traits = (
        "AM0048, AMS-II.H, engines, gas_turbine, back_pressure, extraction, shifts, weekends, weeks of part load, "
        "heat dumped, heating season by date, standby boiler, peak boiler, supplementary firing, change of fuel, "
        "shared fuel meter, cap binds, cooling, each hour, each day at 06:00, each month, each mixed"
    )
    assert [each for each in traits.split(", ") if each not in described] == []
    again = simulate(7)
    assert faults.plant_text(again) == faults.plant_text(site_of(7))
    assert all(np.array_equal(flow, site_of(7).flows[name]) for name, flow in again.flows.items())


def test_plant_files_load_and_invoices_are_honest():
    for site in map(site_of, SEEDS[:25]):
        plant = parse_plant(faults.plant_text(site))
        assert all(plant.meters[name].total_unit == each.unit for name, each in site.meters.items() if each.max_rate)
        for name in site.invoiced:
            billed = sum(each["data"]["total"] for each in site.records)
            assert billed == pytest.approx(site.flows[name][site.year.start : site.year.end].sum(), rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("every", ["hour", "day", "day at 06:00", "month"])
def test_a_healthy_tally_charges_the_fuel_that_was_burnt(every):
    site = next(each for each in map(site_of, range(200)) if each.every == every and "facilities" in each.document)
    tally, burnt_t = cases.tally_of(site, cases.no_fault(site)), 0.0
    for line in site.document["facilities"]["chp"]["fuel"]:
        _, gj_per_unit, t_per_tj, *_ = FUELS[line["fuel"]]
        burnt_t += site.flows[line["meter"]][site.year.start : site.year.end].sum() * gj_per_unit * t_per_tj / 1000
    # An outage of the collector is charged at max_rate, which can add a little.
    assert 0.998 * burnt_t < tally.project_t < 1.01 * burnt_t


@pytest.mark.parametrize("kind", faults.KINDS, ids=lambda kind: kind.__name__)
def test_a_fault_changes_only_its_own_meters_and_span(kind):
    for site, fault in examples(kind):
        assert fault.start < fault.end
        assert {*fault.flows, *fault.readings} == set(fault.meters)
        assert fault.meters or fault.plant_text != faults.plant_text(site)
        for name, flow in fault.flows.items():
            changed = np.flatnonzero(flow != site.flows[name])
            assert ((fault.start <= changed) & (changed < fault.end)).all()


def is_one_factor(true, shown):
    return np.ptp(shown[true > 0] / true[true > 0]) < 1e-9


@pytest.mark.parametrize(
    ("kind", "holds"),
    [
        (faults.scale, is_one_factor),
        (faults.wrong_with_invoice, is_one_factor),
        (faults.wrong_with_check_meter, is_one_factor),
        (faults.offset, lambda true, shown: not shown.any() or np.ptp((shown - true)[shown > 0]) < 1e-6),
        (faults.gauge_shifted, lambda true, shown: np.ptp(shown - true) < 1e-9),
        (faults.drift, lambda true, shown: (np.diff(abs(shown[true > 0] / true[true > 0] - 1)) > 0).all()),
        (faults.frozen_register, lambda true, shown: true.any() and not shown.any()),
        (faults.frozen_value, lambda true, shown: np.ptp(shown) == 0),
        (faults.gauge_pinned, lambda true, shown: np.ptp(shown) == 0),
        (faults.held_in_shutdown, lambda true, shown: np.ptp(shown) == 0),
        (faults.creep_in_shutdown, lambda true, shown: shown.min() > 0 and (shown >= true).all()),
        (faults.unit_slip, lambda true, shown: abs(np.log10(shown.sum() / true.sum())) == pytest.approx(3)),
    ],
)
def test_what_a_faulty_meter_senses(kind, holds):
    for site, fault in examples(kind):
        for name, flow in fault.flows.items():
            assert holds(site.flows[name][fault.start : fault.end], flow[fault.start : fault.end])


def test_a_dead_meter_reads_under_two_percent_of_its_max_rate():
    for site, fault in examples(faults.dead_with_noise):
        ((name, flow),) = fault.flows.items()
        assert 0 < flow[fault.start : fault.end].max() < 0.02 * site.meters[name].max_rate


def test_silences_hide_a_lap_or_a_new_register():
    for kind in (faults.silence, faults.silent_lap, faults.silent_swap):
        for site, fault in examples(kind):
            meter, right, (hours, values) = readings_of(site, fault)
            assert not ((fault.start < hours) & (hours < fault.end)).any()
            assert np.array_equal(values, right[1][np.isin(right[0], hours)]) == (kind is not faults.silent_swap)
            assert kind is not faults.silent_lap or meter.flow[fault.start : fault.end].sum() > meter.rollover


def test_faults_of_single_readings():
    for site, fault in examples(faults.reset):
        _, _, (hours, values) = readings_of(site, fault)
        assert values[hours == fault.end] == 0
    for site, fault in examples(faults.bridge_across_start):
        _, _, (hours, _) = readings_of(site, fault)
        assert hours[0] < site.year.start < hours[1] == fault.end
    for site, fault in examples(faults.resent_shifted):
        _, right, (hours, values) = readings_of(site, fault)
        assert len(set(hours)) > len(right[0])
        assert set(values) == set(right[1])
    for site, fault in examples(faults.spikes):
        meter, (_, right), (_, values) = readings_of(site, fault)
        assert (values != right).any()
        assert meter.rollover or (values >= right).all()
    for site, fault in examples(faults.dropouts):
        _, (_, right), (_, values) = readings_of(site, fault)
        assert set(values[values != right]) == {0}
    for site, fault in examples(faults.conflict):
        meter, right, _ = readings_of(site, fault)
        hours, values = fault.conflicts[meter.name]
        assert np.array_equal(values, right[1][np.isin(right[0], hours)])


def test_a_fuel_meter_that_reads_a_fifth_low_shifts_both_ratios_by_a_quarter_and_adds_its_tonnes():
    site = next(
        each
        for each in map(site_of, SEEDS)
        if each.every == "day" and len(each.document.get("utility", {}).get("fuel", ())) == 1
    )
    line, (start, end) = site.document["utility"]["fuel"][0], site.year.day_edges[[100, 140]]
    flow = site.flows[line["meter"]].copy()
    flow[start:end] *= 0.8
    fault = faults.Fault("reads -20%", [line["meter"]], start, end, {line["meter"]: flow})
    outcome = cases.judge(site, 0, cases.tally_of(site, cases.no_fault(site)), fault, cases.tally_of(site, fault))
    _, gj_per_unit, t_per_tj, *_ = FUELS[line["fuel"]]
    hidden_tj = 0.25 * flow[start:end].sum() * gj_per_unit / 1000
    assert (outcome.shift.electricity, outcome.shift.heat) == pytest.approx((0.25, 0.25))
    assert outcome.added_t == pytest.approx(hidden_tj * t_per_tj, rel=0.01)
    assert outcome.in_target


def test_the_report_lists_a_missed_fault_and_counts_its_tonnes():
    def outcome(seed, added_t, caught):
        shift = cases.Shift(electricity=0.2)
        return cases.Outcome(seed, "scale", "", added_t, added_t > 1, caught, caught, 1.5 * added_t, shift, None)

    outcomes = [outcome(101, 40, True), outcome(102, 700, False), outcome(103, -5, False)]
    results = [cases.SiteResult(100, "", 1000, [("frozen", "It stood still.")], 0, outcomes)]
    row = next(line for line in report.summary(results) if line.startswith("scale"))
    assert row.split()[1:] == ["3", "2", "50.0%", "2", "50.0%", "100.0%", "700", "1.50", "1.50"]
    assert [line.split()[0] for line in report.failures(results) if line.startswith(" ")] == ["102", "100"]
