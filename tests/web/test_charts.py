"""A meter's chart at every zoom."""

import pytest

from cogenledger.jobs.catch_up import catch_up
from cogenledger.metering.time import HOUR_US
from cogenledger.services.charts import MOST_MARKS, MOST_POINTS, meter_chart
from tests.support.plants import add, us
from tests.web.support import NOW, hourly

END = us(NOW)


def wall(text):
    return us(f"{text}Z") // 1000


def test_a_peak_a_gap_and_a_suspect_reading_show_at_every_zoom(site):
    values = dict.fromkeys(range(END - 20 * HOUR_US, END + 1, 10_000_000), 1000.0)
    values |= {END - 3 * HOUR_US: 4900.0, END - 2 * HOUR_US: 99_999.0}
    add(site, "power", [each for each in values.items() if not END - 6 * HOUR_US <= each[0] < END - 4 * HOUR_US])
    catch_up(site)
    for hours, resolution in [
        (7, "Readings"),
        (24, "Readings: highs and lows"),
        (720, "Hourly means"),
        (87_600, "Daily means"),
    ]:
        chart = meter_chart(site, "power", END - hours * HOUR_US, END)
        assert (chart.resolution, chart.unit) == (resolution, "kW") and len(chart.x) <= MOST_POINTS + 1
        assert max(filter(None, chart.high or chart.y)) == 4900
        assert chart.gaps == [(wall("2025-03-10T06:00"), wall("2025-03-10T08:00"))]
        assert chart.suspects == [(wall("2025-03-10T10:00"), "Above the meter's highest rate")]
        assert chart.y.count(None) == (resolution != "Daily means")


def test_a_counter_is_drawn_as_its_rate_through_a_glitch_and_a_rollover(make_site):
    meter = "{kind: counter, unit: m3, interval: 1 min, max_rate: 99 m3/h, rollover: 100}"
    site = make_site(f"name: P\ntimezone: UTC\nmeters:\n  gas: {meter}", NOW)
    add(site, "gas", [(END + (n - 6) * 60_000_000, value) for n, value in enumerate([96, 97, 50, 99, 0, 1, 2])])
    catch_up(site)
    chart = meter_chart(site, "gas", END - HOUR_US, END)
    assert chart.unit == "m³/h" and chart.y == pytest.approx([60] * 5)
    assert len(chart.suspects) == 1 and not chart.gaps


def test_an_hourly_counter_shows_its_readings_in_a_close_view(site):
    add(site, "export", hourly([0, 100, 300]))
    catch_up(site)
    close, far = (meter_chart(site, "export", END - days * 24 * HOUR_US, END) for days in (3, 4))
    assert (close.y, close.readings, close.reading_unit) == ([100, 200], [100, 300], "kWh")
    assert (far.resolution, far.y, far.readings) == ("Hourly means", pytest.approx([100, 200]), [])


def test_waiting_is_no_gap_and_silence_is(site):
    add(site, "export", hourly([0, 100, 200], "2025-03-10T10:30+01:00"))
    catch_up(site)
    assert meter_chart(site, "export", END - 24 * HOUR_US, END + 24 * HOUR_US).gaps == []
    site.now_us = lambda: END + 5 * HOUR_US
    gaps = meter_chart(site, "export", END - 24 * HOUR_US, END + 24 * HOUR_US).gaps
    assert gaps == [(wall("2025-03-10T10:30"), wall("2025-03-10T17:00"))]


def test_thousands_of_gaps_become_few_marks(site):
    add(site, "power", [(END - n * 60_000_000, 1000 if n % 2 else -5000) for n in range(4000)])
    catch_up(site)
    chart = meter_chart(site, "power", END - 100 * HOUR_US, END)
    assert 0 < len(chart.gaps) <= MOST_MARKS and 0 < len(chart.suspects) <= MOST_MARKS + 1
