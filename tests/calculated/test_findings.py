"""A fault in an input of a calculated meter is found, named and priced in that input's own direction."""

import numpy as np
import pytest

from tests.calculated.support import FLOWS, PLANT, changed, tally

DAYS = 40
FAULTY = slice(24 * 30, 24 * 36)
_RNG = np.random.default_rng(5)
_LOAD = _RNG.uniform(0.9, 1.0, 24 * DAYS)
VARYING = {
    name: value * (_LOAD if name in ("generator", "spare", "auxiliaries", "gas_m3", "water") else 1)
    + _RNG.normal(0, value / 1000, 24 * DAYS)
    for name, value in FLOWS.items()
}
LAPPING = changed(meters={"auxiliaries": {"kind": "counter", "unit": "kWh", "rollover": 100_000}})


def faulty(name, change):
    values = VARYING[name].copy()
    values[FAULTY] = change(values[FAULTY])
    return {name: values}


def added_and_findings(text=PLANT, records=(), conflicts=None, **flows):
    healthy = tally(text, DAYS, **VARYING)
    assert healthy.findings == []
    result = tally(text, DAYS, records, conflicts, **VARYING | flows)
    return result.reductions_t - healthy.reductions_t, result.findings


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "flows", "kind"),
    [
        (PLANT, faulty("auxiliaries", lambda true: 0), "stood_still"),
        (PLANT, faulty("generator", lambda true: true * 1.04), "check_meter_mismatch"),
        (PLANT, faulty("warm", lambda true: 150), "gauge_pinned"),
        (PLANT, faulty("cool", lambda true: 0), "gauge_pinned"),
        (PLANT, faulty("gas_t", lambda true: 50), "gauge_pinned"),
        (PLANT, faulty("gas_m3", lambda true: true * 0.85), "efficiency_shift"),
        (
            LAPPING,
            faulty("auxiliaries", lambda true: np.nan) | {"true auxiliaries": VARYING["auxiliaries"]},
            "doubtful_silence",
        ),
    ],
    ids=["frozen", "backup", "supply", "return", "gas temperature", "gas volume", "lapped"],
)
def test_a_fault_is_named_and_priced(text, flows, kind):
    added_t, findings = added_and_findings(text, **flows)
    finding = next(each for each in findings if each.kind == kind)
    assert finding.meters[0] == next(iter(flows))
    assert {name for each in findings for name in each.meters} <= set(FLOWS)
    assert finding.at_stake_t == pytest.approx(added_t, rel=0.15)


def test_a_held_input_is_named():
    _, findings = added_and_findings(**faulty("auxiliaries", lambda true: 900))
    assert [(each.kind, each.meters) for each in findings] == [("held_value", ["auxiliaries"])]


@pytest.mark.parametrize(("factor", "found_t"), [(1.2, 0.2), (0.8, 0)])
def test_a_conflict_counts_only_if_the_other_value_would_lower_the_er(factor, found_t):
    _, findings = added_and_findings(conflicts=faulty("auxiliaries", lambda true: true * factor))
    assert sum(each.at_stake_t for each in findings) == pytest.approx(
        found_t * VARYING["auxiliaries"][FAULTY].sum() / 2000, rel=0.01
    )


@pytest.mark.parametrize(
    ("meter", "share", "named"),
    [
        ("auxiliaries", 1.1, ["auxiliaries"]),
        ("auxiliaries", 0.9, None),
        ("power", 0.9, ["generator", "spare", "auxiliaries"]),
        ("power", 1.1, None),
        ("house", 1.1, ["auxiliaries"]),
    ],
)
def test_an_invoice_counts_only_if_it_would_lower_the_er(meter, share, named):
    used_kwh = VARYING["auxiliaries"][: 24 * 31].sum()
    total, t_per_unit = (
        (VARYING["generator"][: 24 * 31].sum() - used_kwh / 1000, 0.5) if meter == "power" else (used_kwh, 5e-4)
    )
    data = {"start": "2025-01-01T00:00Z", "end": "2025-02-01T00:00Z", "total": total * share, "reference": "A"}
    text = changed(calculated_meters={"house": {"unit": "kWh", "add": ["auxiliaries"]}})
    _, findings = added_and_findings(text, [{"meter": meter, "kind": "invoice", "data": data}])
    wanted = [(named, pytest.approx(0.1 * total * t_per_unit, rel=0.01))] if named else []
    assert [(each.meters, each.at_stake_t) for each in findings] == wanted
