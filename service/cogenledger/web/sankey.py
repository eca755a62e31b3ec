"""The geometry of a Sankey diagram: fuels, then electricity, heat and losses, then who took them.

Heights are pixels. Widths are hundredths of the diagram, so that it stretches while its text keeps its size.
"""

from dataclasses import dataclass, field

from cogenledger.formats import words
from cogenledger.performance.balance import EnergyBalance, EnergyFlow

#: The height of all the fuel, the room between two bands, and the room that a label of two lines needs.
_FUEL_PX, _GAP_PX, _LABEL_PX = 250.0, 14.0, 38.0
#: Where the fuels end, and where the bars of electricity, heat and losses stand.
_FACILITY_X, _GROUP_X = 24.0, 60.0
_GROUPS = {"electricity": "Electricity", "heat": "Heat", "losses": "Losses"}


@dataclass(frozen=True)
class Band:
    """A flow from `left` to `right`. `tone` is `fuel` or one of the groups, and `share` is of the fuel."""

    tone: str
    label: str
    detail: str
    energy_mwh: float
    share: float
    left: float
    right: float
    top_left: float
    top_right: float
    height: float

    @property
    def path(self) -> str:
        left, right, start, end = self.left, self.right, self.top_left, self.top_right
        middle, height = (left + right) / 2, max(self.height, 1.0)
        return (
            f"M{left} {start:.1f}C{middle} {start:.1f} {middle} {end:.1f} {right} {end:.1f}v{height:.1f}"
            f"C{middle} {end + height:.1f} {middle} {start + height:.1f} {left} {start + height:.1f}z"
        )


@dataclass
class Sankey:
    height: float
    fuels: list[Band] = field(default_factory=list)
    groups: list[Band] = field(default_factory=list)
    ends: list[Band] = field(default_factory=list)
    #: Flows below zero, which cannot be drawn.
    negative: list[EnergyFlow] = field(default_factory=list)


def _group(flow: EnergyFlow) -> str:
    return "losses" if flow.kind == "losses" else "electricity" if flow.carrier == "electricity" else "heat"


def label_of(flow: EnergyFlow) -> str:
    return {"grid": "Grid", "plant": "Own use", "losses": "Losses"}.get(flow.kind, flow.name)


def sankey(balance: EnergyBalance) -> Sankey | None:
    """None if there is nothing to draw."""
    fuels = [each for each in balance.flows if each.kind == "fuel" and each.energy_mwh > 0]
    taken = [each for each in balance.flows if each.kind != "fuel" and each.energy_mwh > 0]
    if not (fuels and taken):
        return None
    fuel_mwh = sum(each.energy_mwh for each in fuels)
    px_per_mwh = _FUEL_PX / max(fuel_mwh, sum(each.energy_mwh for each in taken))
    groups = {name: own for name in _GROUPS if (own := [each for each in taken if _group(each) == name])}
    height = sum(max(each.energy_mwh * px_per_mwh + _GAP_PX / 2, _LABEL_PX) for each in taken) + _GAP_PX * len(groups)
    result = Sankey(height, negative=[each for each in balance.flows if each.energy_mwh < 0])

    def band(tone: str, label: str, detail: str, energy_mwh: float, *places: float) -> Band:
        left, right, top_left, top_right = places
        share, thickness = energy_mwh / fuel_mwh, energy_mwh * px_per_mwh
        return Band(tone, label, detail, energy_mwh, share, left, right, top_left, top_right, thickness)

    at_facility = top = (height - _FUEL_PX) / 2
    for flow in fuels:
        result.fuels.append(band("fuel", flow.name, "", flow.energy_mwh, 0, _FACILITY_X, top, top))
        top += result.fuels[-1].height
    at_end = _GAP_PX / 2
    for name, flows in groups.items():
        energy_mwh = sum(each.energy_mwh for each in flows)
        slots = [max(each.energy_mwh * px_per_mwh + _GAP_PX / 2, _LABEL_PX) for each in flows]
        at_group = at_end + (sum(slots) - energy_mwh * px_per_mwh) / 2
        result.groups.append(band(name, _GROUPS[name], "", energy_mwh, _FACILITY_X, _GROUP_X, at_facility, at_group))
        at_facility += result.groups[-1].height
        for flow, slot in zip(flows, slots, strict=True):
            top = at_end + (slot - flow.energy_mwh * px_per_mwh) / 2
            detail = words(flow.carrier).lower() if flow.carrier and name == "heat" else ""
            result.ends.append(band(name, label_of(flow), detail, flow.energy_mwh, _GROUP_X, 100, at_group, top))
            at_group, at_end = at_group + result.ends[-1].height, at_end + slot
        at_end += _GAP_PX
    return result
