"""A meter's hours in parts, one for each crediting year."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from cogenledger.metering.records import Records
from cogenledger.metering.series import NOTED, Series
from cogenledger.metering.spans import DISPUTED, MEASURED, Span, clipped, merged
from cogenledger.metering.streaming import MeterData
from cogenledger.metering.time import Floats, Ints
from cogenledger.reports.checkpoint.encoding import decode, encode


class HoursPart(NamedTuple):
    starts_us: Ints
    values: Floats
    measured_s: Floats
    #: Of every kind.
    spans: list[Span]

    @classmethod
    def of(cls, data: MeterData) -> Self:
        own = data.series
        return cls(own.starts_us, own.values, own.measured_s, merged([*own.measured, *own.noted, *data.spans]))

    @classmethod
    def joined(cls, parts: Sequence["HoursPart"]) -> Self:
        starts_us, values, measured_s = (np.concatenate([part[column] for part in parts]) for column in (0, 1, 2))
        return cls(starts_us, values, measured_s, merged(span for part in parts for span in part.spans))

    @classmethod
    def decode(cls, content: bytes) -> Self:
        steps_us, values, measured_s, spans = decode(content)
        return cls(np.cumsum(steps_us), values, measured_s, spans)

    def encode(self) -> bytes:
        return encode([np.diff(self.starts_us, prepend=0), self.values, self.measured_s, self.spans])

    def between(self, start_us: int, end_us: int) -> "HoursPart":
        """The part between two hour edges."""
        at = slice(*np.searchsorted(self.starts_us, [start_us, end_us]))
        return HoursPart(
            self.starts_us[at], self.values[at], self.measured_s[at], clipped(self.spans, start_us, end_us)
        )

    def as_meter_data(self, records: Records, measured_until: int) -> MeterData:
        measured, noted = ([each for each in self.spans if each.kind in kinds] for kinds in ((MEASURED,), NOTED))
        series = Series(self.starts_us, self.values, self.measured_s, measured, records, noted)
        others = sorted(each for each in self.spans if each.kind not in (MEASURED, DISPUTED))
        return MeterData(series, others, measured_until)
