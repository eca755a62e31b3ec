"""Checks Modbus sources against the plant's meters and the device profiles, and turns them into plans."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache

from cogenledger_collectors.config import Problem, seconds, timeout_seconds
from cogenledger_collectors.modbus.blocks import most_registers
from cogenledger_collectors.modbus.decode import Field, size_bytes
from cogenledger_collectors.modbus.plan import DevicePlan, GatewayPlan, Qualifier, RegisterPoint
from cogenledger_collectors.modbus.settings import SERIAL, Device, ModbusPoint, ModbusSource, Register, Status, Table
from cogenledger_collectors.plan import Scaling
from cogenledger_collectors.planner import Planner, PlantFacts
from cogenledger_collectors.poll_times import poll_interval_s, utc_offset_s
from cogenledger_collectors.profiles import NO_PROFILE, Profile, load_profile, resolve
from cogenledger_collectors.secrets import expand, is_template
from cogenledger_collectors.shared_lines import LineUsers, add_or_merge


class ModbusPlanner(Planner[ModbusSource, GatewayPlan]):
    """Sources may share a gateway or a serial line if they agree on its settings. They then get one plan."""

    def __init__(self, plant: PlantFacts) -> None:
        super().__init__(plant)
        self._profile = cache(self._load_profile)
        self._lines = LineUsers()

    def check(self, name: str, source: ModbusSource) -> Iterator[Problem]:
        for index, device in enumerate(source.devices):
            path = ("devices", index)
            if device.id == 0 and source.url.startswith(SERIAL):
                yield (*path, "id"), "0 is the broadcast address, which no RTU device answers. Give the device's own."
            try:
                self._profile(device.profile)
            except ValueError as error:
                yield (*path, "profile"), str(error)
                continue
            for meter, point in device.points.items():
                try:
                    self._register_point(meter, point, device)
                except ValueError as error:
                    yield (*path, "points", meter), str(error)
        if not is_template(source.url):
            endpoint = source.parse_url(source.url)
            if why := self._lines.disagreement(name, source.collector, endpoint):
                yield ("url",), why

    def add(self, name: str, source: ModbusSource) -> None:
        endpoint, zone = source.parse_url(source.url), self.plant.timezone
        devices = tuple(self._device(name, source, device) for device in source.devices)
        add_or_merge(self.plans, GatewayPlan(endpoint, devices, utc_offset_s(zone), zone))

    def _load_profile(self, name: str | None) -> Profile:
        return NO_PROFILE if name is None else load_profile(name, self.plant.profiles_in or self.plant.folder)

    def _register_point(self, name: str, written: ModbusPoint, device: Device) -> RegisterPoint:
        point = resolve(written, device, self._profile(device.profile))
        planned = self._registers(name, point, device, self.plant.conversion(name, point.unit))
        return replace(planned, unit=self.plant.meter(name).unit, interval_s=poll_interval_s(self.plant, name))

    def _registers(
        self, name: str, point: ModbusPoint, device: Device, conversion: tuple[float, float] = (1.0, 0.0)
    ) -> RegisterPoint:
        """A resolved point, still with no meter's unit or interval."""
        assert point.address is not None and point.type and point.table and point.order and point.register_bits
        scale, width = point.scale or 1.0, point.register_bits // 8
        first = Field.with_markers(point.address, point.type, point.order, point.not_available, width)
        terms = [(first, Scaling.of(scale, point.offset or 0.0, conversion))]
        if part := point.plus:
            second = Field.with_markers(part.address, part.type, part.order or point.order, part.not_available, width)
            if -second.words < second.address - point.address < first.words:
                raise ValueError("`plus` overlaps the registers of the point itself. Check both addresses.")
            terms.append((second, Scaling.of(scale * part.scale, 0.0, (conversion[0], 0.0))))
        planned = RegisterPoint(name, "", 0.0, point.table, tuple(terms))
        limit = most_registers(self._max_registers(device), width)
        if planned.end - planned.start > limit:
            raise ValueError(f"the value must be read in one request, but spans more than {limit} registers.")
        for qualifier in _qualifiers(point, device, planned):
            together = replace(planned, qualifiers=(*planned.qualifiers, qualifier))
            hole = (together.end - together.start) - (planned.end - planned.start) - qualifier.field.words
            alike = (qualifier.table, qualifier.field.register_bytes) == (point.table, width)
            apart = not alike or hole > self._max_hole(device) or together.end - together.start > limit
            planned = replace(planned, qualifiers=(*planned.qualifiers, qualifier._replace(apart=apart)))
        if max([planned.end, *(each.field.address + each.field.words for each in planned.qualifiers)]) > 65536:
            raise ValueError("the value runs past address 65535. Addresses are zero-based, with no table prefix.")
        return planned

    def _on_offer(self, device: Device) -> Iterator[RegisterPoint]:
        profile = self._profile(device.profile)
        for name, point in profile.points.items():
            with suppress(ValueError):  # a point that no meter uses must not stop the others
                resolved = resolve(ModbusPoint(point=name, unit=point.unit or "1"), device, profile)
                yield replace(self._registers(name, resolved, device), unit=point.unit or "")

    def _max_hole(self, device: Device) -> int:
        return self._profile(device.profile).max_hole if device.max_hole is None else device.max_hole

    def _max_registers(self, device: Device) -> int:
        return device.max_registers or self._profile(device.profile).max_registers

    def _device(self, name: str, source: ModbusSource, device: Device) -> DevicePlan:
        return DevicePlan(
            source=name,
            id=device.id,
            points=tuple(self._register_point(meter, point, device) for meter, point in device.points.items()),
            timeout_s=timeout_seconds(expand(source.timeout or "1 s")),
            pause_s=seconds(expand(source.pause or "0 s")),
            max_registers=self._max_registers(device),
            max_hole=self._max_hole(device),
            on_offer=tuple(self._on_offer(device)),
        )


def _qualifiers(point: ModbusPoint, device: Device, planned: RegisterPoint) -> Iterator[Qualifier]:
    """The status registers come first, since they say best why there is no reading."""
    value = planned.terms[0][0]

    def located(register: Register) -> tuple[Table, Field]:
        width = 2 if size_bytes(register.type) % value.register_bytes else value.register_bytes
        markers: list[object] | None = [] if isinstance(register, Status) else None
        field = Field.with_markers(register.address, register.type, register.order or value.order, markers, width)
        return register.table or planned.table, field

    for status in filter(None, (device.good_if, point.good_if)):
        yield Qualifier("good_if", *located(status), mask=status.bits, good=tuple(status.equals))
    if point.exponent:
        yield Qualifier("exponent", *located(point.exponent))
    if point.factor:
        yield Qualifier("factor", *located(point.factor))
