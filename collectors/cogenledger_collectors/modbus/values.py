"""Turns the registers of one request into readings."""

import math
from collections.abc import Callable

from cogenledger_collectors.modbus.blocks import Points, span
from cogenledger_collectors.modbus.decode import Fields
from cogenledger_collectors.modbus.plan import ReadApart
from cogenledger_collectors.readings import NoReadingError, Reading


class BlockValues:
    """Points that are one plain number each are decoded together, which is faster.

    All other points are decoded one by one, and so is every point of a reply that holds a doubtful number.
    """

    def __init__(self, points: Points) -> None:
        self._points, self._start = list(points), span(points)[0]
        self._fields = Fields(self._start)
        self._scalings: list[tuple[str, int, int, float]] = []
        self._others = []
        for point in points:
            (field, scaling), *more_terms = point.terms
            if not (more_terms or point.qualifiers) and self._fields.add(field):
                self._scalings.append((point.meter, scaling.times, scaling.per, scaling.offset))
            else:
                self._others.append(point)

    def readings(
        self, data: bytes, apart: ReadApart | None, stamp: str, failed: Callable[[str, str], None]
    ) -> list[Reading]:
        """`failed` is called with the cause and the meter, for each point that gives no reading."""
        readings: list[Reading] = []
        total, singly = 0.0, self._others
        if raws := self._fields.decode(data):
            for raw, (meter, times, per, offset) in zip(raws, self._scalings):  # noqa: B905  (`strict` is slow)
                total += (value := raw * times / per + offset)
                readings.append({"meter": meter, "time": stamp, "value": value})
        if not (readings and math.isfinite(total)):
            readings, singly = [], self._points
        for point in singly:
            try:
                readings.append({"meter": point.meter, "time": stamp, "value": point.value(data, self._start, apart)})
            except NoReadingError as error:
                failed(str(error), point.meter)
        return readings
