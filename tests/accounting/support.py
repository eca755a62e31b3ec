"""A calculation with no database: small plants whose tonnes can be worked out by hand."""

from datetime import date

import numpy as np

from cogenledger.metering.hours import roll_up
from cogenledger.metering.records import Records
from cogenledger.metering.series import Series
from cogenledger.metering.time import HOUR_US
from cogenledger.methodologies.cutoff import data_cutoff
from cogenledger.methodologies.tally import recompute
from cogenledger.plant.loader import parse_plant
from tests.support.plants import us

START = us("2025-01-01T00:00Z")


def hourly(value, days=10):
    """A constant, or a list of each day's value (None: no readings), as hourly readings from 1 January 2025."""
    values = np.repeat(np.array(value if isinstance(value, list) else [value] * days, dtype=float), 24)
    known = ~np.isnan(values)
    return (START + HOUR_US * np.arange(len(values)))[known], values[known]


class Case:
    def __init__(self, text, columns, records=None, now="2026-06-01T00:00Z"):
        self.plant, self.series, until = parse_plant(text), {}, {}
        in_force = {name: Records.of((records or {}).get(name, [])) for name in self.plant.roles}
        for name, own in in_force.items():
            column = columns[name] if isinstance(columns[name], tuple) else hourly(columns[name])
            hours, spans = roll_up(self.plant, name, *column, own)
            self.series[name] = Series.of(self.plant.meters[name], hours, spans, own)
            if self.series[name].measured:
                until[name] = self.series[name].measured[-1].end_us
        self.cutoff = data_cutoff(self.plant, until, in_force, us(now))

    def tally(self, first="2025-01-01", last="2025-01-10"):
        return recompute(self.plant, 1, self.cutoff, date.fromisoformat(first), date.fromisoformat(last), self.series)
