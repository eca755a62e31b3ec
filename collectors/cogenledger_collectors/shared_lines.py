"""Several sources may name one gateway or serial line if they agree on its settings. They then get one plan."""

from dataclasses import replace
from typing import Any

from cogenledger_collectors.endpoints import Host, SerialLine

_OTHER_SETTINGS = "uses this line with other settings. Make them agree."


class LineUsers:
    """Remembers the first source that each collector has on each line."""

    def __init__(self) -> None:
        self._first: dict[tuple[str, str], tuple[str, Host | SerialLine]] = {}

    def disagreement(self, source: str, collector: str, endpoint: Host | SerialLine) -> str | None:
        """Why a source cannot share its line with those before it, if it cannot."""
        first, settings = self._first.setdefault((collector, endpoint.place), (source, endpoint))
        return None if settings == endpoint else f"sources.{first} {_OTHER_SETTINGS}"


def add_or_merge(plans: list[Any], plan: Any) -> None:
    """Add a plan, or add its `devices` to the plan that has the same `endpoint`. Raises ValueError."""
    for index, shared in enumerate(plans):
        if shared.endpoint.place == plan.endpoint.place:
            if shared.endpoint != plan.endpoint:
                raise ValueError(f"another source {_OTHER_SETTINGS}")
            plans[index] = replace(shared, devices=shared.devices + plan.devices)
            return
    plans.append(plan)
