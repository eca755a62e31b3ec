"""A wrong plant file gets a message with its line, its cause and a cure."""

import re
from importlib.resources import files

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cogenledger.methodologies.checks import methodology_problems, plant_warnings
from cogenledger.plant import units
from cogenledger.plant.document import PlantError
from cogenledger.plant.loader import load_plant, parse_plant
from tests.support.plants import CASES, edited

STEADY = (CASES / "am0048-steady" / "plant.yaml").read_text()
TRIGENERATION = (CASES / "ams-ii-h" / "plant.yaml").read_text()
SMALL = "name: Small\ntimezone: UTC\nmeters: {m: {kind: gauge, unit: degC, interval: 1 s}}\n"


def refusal(text):
    with pytest.raises(PlantError) as caught:
        parse_plant(text)
    return str(caught.value)


def line_of(text, words):
    return text[: text.index(words)].count("\n") + 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("max_rate: 20 MW", "maxrate: 20 MW", "unknown key. Did you mean `max_rate`?"),
        ("  mill_power: {", "  export:  {", "this key is repeated; it is first given on line 18"),
        ("max_rate: 20 MW", "max_rate: 20 t/h", "needs a unit like kWh/h"),
        (", max_rate: 20 MW}", "}#x", "a counter needs `max_rate`"),
        ("grid_export: export", "grid_export: exprot", "not under `meters`. Did you mean export?"),
        ("grid_export: export", "grid_export: mill_steam_pressure", "is of kind gauge"),
        ("{chp: town_heat}", "{chp: export}", "would count twice"),
        ("{chp: town_heat}", "{cph: town_heat}", "not under `facilities`"),
        ("15400 t", "15400 ton", "ambiguous. Write t (metric), short_ton or long_ton"),
        ("15400 t", "'15,400 t'", "no thousands marks"),
        ("15400 t", "9**9**9 t", "is not a unit"),
        ("0.82 t/MWh", "820 t/MWh", "Check its unit"),
        ("0.82 t/MWh", "0.82", "needs a unit like t/MWh"),
        ("0.82 t/MWh", "{2025-06-01: 0.82 t/MWh}", "no value before 2025-06-01"),
        ("0.82 t/MWh", "${FACTOR}", "is for secrets"),
        ("efficiency: 40 %", "efficiency: 40", "more than 100 %"),
        ("efficiency: 40 %", "efficiency: 40 %, fuel_used: 1 t", "either `fuel_used` or `efficiency`"),
        ("Asia/Kolkata", "India", "not a time zone"),
        ("start: 2025-01-01", "start: 2025-02-30", "not a date"),
        ("degC, range: [0, 350]", "degC ", "needs a `range`"),
        ("  town:\n", "  town:  \n    scenario: 5\n", "AM0048 does not apply"),
        ("  town:\n", "  town:  \n    scenario: 3a\n", "needs the date `excluded_from`"),
        ("from_grid: 30000 MWh", "consumed: 30000 MWh", "more than 1"),
        ("  diesel:", "\tdiesel:", "Indent with spaces"),
        ("296 t/PJ", "gas_mars", "gas_rest_of_world"),
    ],
)
def test_a_mistake_is_named_with_its_line(old, new, message):
    text = edited(STEADY, old, new)
    refused = refusal(text)
    assert message in refused
    assert f"plant.yaml:{line_of(STEADY, old)}:" in refused


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (STEADY, "36.5 MJ/Nm3", "48 GJ/t", "counted in Nm3, which fuels.gas cannot turn into TJ. Give `ncv` per Nm3"),
        (STEADY, "36.5 MJ/Nm3", "36.5 MJ/Sm3", "counted in Nm3"),
        (STEADY, "upstream_ch4: 296 t/PJ, ", "", "`upstream_ch4` is needed"),
        (STEADY, "gwp_ch4: 25\n", "", "`gwp_ch4` is needed"),
        (STEADY, "atmospheric_pressure: 101.325 kPa\n", "", "must give `atmospheric_pressure`"),
        (STEADY, "methodology: AM0048\n", "methodology: AMS-II.H\n", "applies only with `methodology: AM0048`"),
        (TRIGENERATION, "share: 80 %, grid", "share: 90 %, grid", "add up to 110 %"),
        (TRIGENERATION, "    feedwater_temperature: 85 degC\n", "", "needs this point's `feedwater_temperature`"),
        (SMALL, "1 s}", "1 s, aliases: [N]}, n: {kind: gauge, unit: K, interval: 1 s}", "also names the meter n"),
    ],
)
def test_sections_must_fit_each_other(text, old, new, message):
    assert message in refusal(edited(text, old, new))


def test_steam_before_the_project_must_be_steam():
    assert not list(methodology_problems(parse_plant(STEADY)))
    problems = list(methodology_problems(parse_plant(edited(STEADY, "210 degC}", "120 degC}"))))
    assert [path[-2:] for path, _ in problems] == [("equipment", 0)]


def test_equipment_that_retires_from_a_mixed_history_needs_a_date_there():
    warnings = plant_warnings(
        parse_plant(edited(STEADY, "downtime: 500 h", "downtime: 500 h, service_end: 2027-01-01"))
    )
    assert any("Genset 2 of mill retires" in warning for warning in warnings)
    assert any("town has no `self_generated` meter" in warning for warning in warnings)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_windows_reads_the_same(tmp_path, encoding):
    (tmp_path / "plant.yaml").write_bytes(STEADY.replace("degC", "°C").replace("\n", "\r\n").encode(encoding))
    assert load_plant(tmp_path / "plant.yaml").conversion("°C", "K") == (1, 273.15)


def test_anchors_and_empty_sections_are_ordinary():
    text = SMALL.replace("{m: {", "{m: &m {").replace("1 s}}", "1 s}, n: {<<: *m, unit: K}}") + "sources:\n"
    assert parse_plant(text).meters["n"].unit == "K"


@pytest.mark.slow
def test_input_past_the_limits_is_refused(tmp_path):
    laughs = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
        f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12)
    )
    assert "more than 200000 values" in refusal(laughs)
    assert "nested more than 20 deep" in refusal("a: " + "[" * 100_000)
    assert "nested more than 20 deep" in refusal("a: &a [*a]")
    (tmp_path / "big.yaml").write_text("#" * 2_000_001)
    with pytest.raises(PlantError, match="2 MB at most"):
        load_plant(tmp_path / "big.yaml")


def test_literal_secrets_stay_out_of_the_stored_text():
    points = "points: {m: {topic: t}}"
    text = f"""{SMALL}sources:
  a: {{url: "mqtt://user:hunter2@127.0.0.1", {points}}}
  b:
    url: mqtt://127.0.0.1
    username: user
    password: 0012345  # was: hunter2
    {points}
  c: {{url: "mqtt://user:${{PASSWORD}}@127.0.0.1", {points}}}
  # d: {{url: "mqtt://user:hunter2@127.0.0.1"}}
  #   password: hunter2
"""
    plant = parse_plant(text)
    public = plant.document.public_text
    assert plant.sources["b"].password == "0012345"
    assert "hunter2" not in public
    assert "12345" not in public
    assert "${PASSWORD}" in public
    assert parse_plant(public).document.public_text == public


@pytest.mark.parametrize("name", ["am0048", "ams_ii_h", "none"])
def test_the_templates_are_valid_with_their_sources_switched_on(name, tmp_path):
    before, marker, after = (
        (files("cogenledger.plant") / "templates" / f"{name}.yaml").read_text().partition("# sources:")
    )
    (tmp_path / "plant.yaml").write_text(before + re.sub(r"(?m)^# (?![A-Z])", "", marker + after))
    assert bool(load_plant(tmp_path / "plant.yaml").sources) == bool(marker)


@pytest.mark.parametrize(
    ("unit", "other", "factor"),
    [("Gcal", "GJ", 4.1868), ("kt", "t", 1000), ("TR", "kW", 3.513), ("klb/h", "t/h", 0.45359237), ("m³", "L", 1000)],
)
def test_units_mean_what_plants_mean(unit, other, factor):
    assert units.factor(unit, other) == pytest.approx(factor)


@pytest.mark.parametrize(
    ("unit", "other"), [("Nm3", "Sm3"), ("Nm3", "m3"), ("mWh", "MWh"), ("MT", "t"), ("barg", "bar")]
)
def test_units_that_must_not_convert_silently(unit, other):
    with pytest.raises(units.UnitError):
        units.conversion(unit, other)


@pytest.mark.slow
@given(st.data())
def test_a_damaged_file_is_valid_or_gets_a_message(data):
    text = data.draw(st.sampled_from([STEADY, TRIGENERATION]))
    at = data.draw(st.sampled_from([index + 2 for index in range(len(text)) if text[index : index + 2] == ": "]))
    junk = data.draw(
        st.sampled_from(["[]", "{}", "null", "-1", "1e999", ".nan", "true", "x", "0 %", "[[1]]", "{a: 1}"])
    )
    end = min(place for mark in ",}\n" if (place := text.find(mark, at)) >= 0)
    try:
        assert parse_plant(text[:at] + junk + text[end:]).meters
    except PlantError as error:
        assert str(error).startswith("plant.yaml:")
