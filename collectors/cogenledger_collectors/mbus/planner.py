"""Checks M-Bus sources against the plant's meters, and turns them into plans."""

import math
from collections.abc import Iterator

from cogenledger_collectors.config import Problem, timeout_seconds
from cogenledger_collectors.endpoints import SerialLine
from cogenledger_collectors.mbus.plan import BusPlan, MbusDevicePlan, RecordPoint
from cogenledger_collectors.mbus.quantities import TOTALS, UNITS, VOLUMES
from cogenledger_collectors.mbus.records import AT_BASE, UNCORRECTED, standard_codes
from cogenledger_collectors.mbus.settings import MbusDevice, MbusPoint, MbusSource
from cogenledger_collectors.mbus.telegram import ANY_METER
from cogenledger_collectors.planner import Planner, PlantFacts
from cogenledger_collectors.poll_times import poll_interval_s, utc_offset_s
from cogenledger_collectors.secrets import expand, is_template
from cogenledger_collectors.shared_lines import LineUsers, add_or_merge

_TIMEOUT_S = 2.0  # a gateway may hold a whole telegram back, which takes 1.2 s at 2400 baud
_MOST_TRIES = 3
_IF_CONVERTED = "If the device converts gas to base conditions, say so with `volume_unit: Nm3` or `volume_unit: Sm3`."


class MbusPlanner(Planner[MbusSource, BusPlan]):
    """Sources may share a bus if they agree on its settings. They then get one plan."""

    def __init__(self, plant: PlantFacts) -> None:
        super().__init__(plant)
        self._lines = LineUsers()
        self._addresses: set[tuple[tuple[str, str], int | str]] = set()

    def check(self, name: str, source: MbusSource) -> Iterator[Problem]:
        bus = (source.collector, source.url)
        if not is_template(source.url):
            endpoint = source.parse_url(source.url)
            bus = (source.collector, endpoint.place)
            if why := self._lines.disagreement(name, source.collector, endpoint):
                yield ("url",), why
        for index, device in enumerate(source.devices):
            path, key = ("devices", index), "secondary" if device.secondary else "id"
            if (bus, device.address) in self._addresses:
                yield (*path, key), "this address is listed twice on the bus. Put all its points under one device."
            self._addresses.add((bus, device.address))
            if device.id == ANY_METER and len(source.devices) > 1:
                yield (*path, key), f"every meter answers to {ANY_METER}. On a bus with several, give each its own."
            for meter, point in device.points.items():
                try:
                    self._point(meter, point, device)
                except ValueError as error:
                    yield (*path, "points", meter), str(error)
            if device.readouts_per_day and (needed := self._readouts_per_day(device)) > device.readouts_per_day:
                yield (
                    (*path, "readouts_per_day"),
                    f"the intervals of its meters need {needed} readouts a day. Give them a longer `interval`.",
                )

    def warnings(self, source: MbusSource) -> Iterator[Problem]:
        for index, device in enumerate(source.devices):
            for meter, point in device.points.items():
                if self.plant.meter(meter).kind not in ("counter", "rate"):
                    continue
                path = ("devices", index, "points", meter)
                if point.storage:
                    why = f"this value is from an earlier day, but {meter} would store it as the present one."
                    yield (*path, "storage"), f"{why} Remove `storage`."
                if point.function != "instantaneous":
                    why = f"{meter} would count this {point.function} as if it held all the time."
                    yield (*path, "function"), f"{why} Remove `function`."

    def add(self, name: str, source: MbusSource) -> None:
        endpoint = source.parse_url(source.url)
        timeout_s = timeout_seconds(expand(source.timeout)) if source.timeout else None
        devices = tuple(self._device(name, device, timeout_s or _TIMEOUT_S) for device in source.devices)
        # A meter answers within 330 bit times and 50 ms. The rest is for the request, and the converter's own delay.
        scan_timeout_s = timeout_s or (0.15 + 520 / endpoint.baud if isinstance(endpoint, SerialLine) else 0.5)
        zone = self.plant.timezone
        add_or_merge(self.plans, BusPlan(endpoint, devices, scan_timeout_s, utc_offset_s(zone), zone))

    def _device(self, name: str, device: MbusDevice, timeout_s: float) -> MbusDevicePlan:
        points = tuple(self._point(meter, point, device) for meter, point in device.points.items())
        allowed = device.readouts_per_day
        return MbusDevicePlan(
            source=name,
            address=device.address,
            points=points,
            timeout_s=timeout_s,
            serial=device.serial,
            tries=max(1, min(_MOST_TRIES, allowed // self._readouts_per_day(device))) if allowed else _MOST_TRIES,
            on_battery=allowed is not None,
            ignore_status=device.ignore_status,
        )

    def _readouts_per_day(self, device: MbusDevice) -> int:
        """An interval that is a multiple of another needs no readout of its own."""
        intervals = {self.plant.meters[meter].interval_s for meter in device.points if meter in self.plant.meters}
        own = [each for each in intervals if not any(each > other and each % other == 0 for other in intervals)]
        return sum(math.ceil(86400 / interval_s) for interval_s in own)

    def _point(self, name: str, point: MbusPoint, device: MbusDevice) -> RecordPoint:
        meter = self.plant.meter(name)
        if meter.kind == "amount" and point.quantity in TOTALS:
            raise ValueError(
                f"the record is a running total, which the amount {name} would count in full at every poll. "
                "Give the meter `kind: counter`."
            )
        _check_volume_unit(point)
        conversions = tuple((unit, self._conversion(point, unit, meter.unit)) for unit in UNITS[point.quantity])
        return RecordPoint(
            name, meter.unit, poll_interval_s(self.plant, name), point, conversions, device.ignore_status
        )

    def _conversion(self, point: MbusPoint, unit: str, meter_unit: str) -> tuple[float, float]:
        if point.quantity == "dimensionless":
            return point.scale, 0.0
        per = VOLUMES.get(point.quantity)
        try:
            if per is not None and point.volume_unit:
                to_cubic_metres, _ = self.plant.convert(unit, f"m3{per}")
                factor, _ = self.plant.convert(point.volume_unit + per, meter_unit)
                return to_cubic_metres * factor * point.scale, 0.0
            factor, offset = self.plant.convert(unit, meter_unit)
        except ValueError as error:
            if point.quantity == "pressure" and unit == "bar":
                return self._conversion(point, "barg", meter_unit)
            cure = "" if per is None or point.volume_unit else f" {_IF_CONVERTED}"
            raise ValueError(f"the record is {point.quantity}, and {error}. Check the meter's unit.{cure}") from None
        # A frame does not say whether a pressure is absolute, so the meter's unit does. A difference has no zero point.
        return factor * point.scale, 0.0 if point.quantity in ("pressure", "temperature_difference") else offset


def _check_volume_unit(point: MbusPoint) -> None:
    """Raise ValueError if the record's extension says otherwise, or if it leaves the base conditions open."""
    codes = standard_codes(point.extension or "")
    if UNCORRECTED in codes and point.volume_unit:
        raise ValueError(
            f"extension {UNCORRECTED} is the volume as it was measured. Choose the converted record, or read this one "
            "into a meter in m3 and convert that with a calculated meter."
        )
    if AT_BASE in codes and point.quantity in VOLUMES and not point.volume_unit:
        raise ValueError(
            f"extension {AT_BASE} is a volume at base conditions, and the frame does not say which. "
            "Give `volume_unit: Nm3` or `volume_unit: Sm3`, as the device is set."
        )
