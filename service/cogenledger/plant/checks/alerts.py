"""Checks the `alerts` section against the rest of the plant file."""

from collections.abc import Iterator

from cogenledger.formats import with_article
from cogenledger.plant import units
from cogenledger.plant.model import Plant
from cogenledger.plant.names import dangling
from cogenledger.plant.values import Problem


def check_alerts(plant: Plant) -> Iterator[Problem]:
    """Dangling names, check meters that cannot be compared, and channel URLs that Apprise cannot use."""
    for index, name in enumerate(plant.alerts.may_stand_still):
        yield from dangling(("alerts", "may_stand_still", index), name, plant.meters, "meters")
    for name, check in plant.alerts.check_meters.items():
        path = ("alerts", "check_meters", name)
        if unknown := [p for each in (name, *check.against) for p in dangling(path, each, plant.all_meters, "meters")]:
            yield from unknown
        elif len({name, *check.against}) <= len(check.against):
            yield path, "names a meter twice"
        elif plant.all_meters[name].kind == "gauge" and len(check.against) > 1:
            yield path, "gauges cannot be added up. Check this one against one other"
        else:
            yield from ((path, why) for other in check.against if (why := _incomparable(plant, name, other)))
    if plant.alerts.channels:
        from cogenledger.plant.channel_urls import url_problem

        for name, channel in plant.alerts.channels.items():
            if problem := url_problem(channel.url):
                yield ("alerts", "channels", name), problem


def _incomparable(plant: Plant, name: str, other: str) -> str | None:
    meter, check = plant.all_meters[name], plant.all_meters[other]
    if (meter.kind == "gauge") != (check.kind == "gauge"):
        return (
            f"{name} is {with_article(meter.kind)} and {other} {with_article(check.kind)}, so they cannot be compared"
        )
    try:
        plant.conversion(check.total_unit, meter.total_unit)
    except units.UnitError:
        return f"{name} is in {meter.unit} and {other} in {check.unit}, which do not convert"
    return None
