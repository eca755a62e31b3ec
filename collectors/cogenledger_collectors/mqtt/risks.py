"""Recognises the names and quality flags in a message, and what a point risks by not using them."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from cogenledger_collectors.device_text import printable
from cogenledger_collectors.jsonpath import Steps
from cogenledger_collectors.mqtt.payload import Payload, Sample, as_text, shown
from cogenledger_collectors.mqtt.plan import WHOLE_MESSAGE, TopicPoint

_NAME_KEYS = ("id", "name", "tag", "tagname", "n", "key", "meter", "meterid", "device", "deviceid", "serial", "obis")
_GOOD = ("true", "good", "ok", "valid", "normal", "success")
_NO_FAULT = (None, "", "false", "0", "none", "ok")
#: The usual keys of a quality flag, each with the values that usually mean good.
_FLAGS: dict[str, tuple[str | None, ...]] = {
    **dict.fromkeys(("q", "qc", "qual", "quality"), (*_GOOD, "192", "1")),
    **dict.fromkeys(("valid", "isvalid", "good", "ok"), (*_GOOD, "1")),
    **dict.fromkeys(("status", "statuscode"), (*_GOOD, "0", "192", "online", "running")),
    **dict.fromkeys(("error", "err", "errorcode", "fault", "bad", "invalid"), _NO_FAULT),
}
_FIVE_YEARS_S = 5 * 365 * 86400
_NAMES_KEPT = 64  # fewer than a count of messages goes through before it begins again


def plain(key: str) -> str:
    return key.lower().replace("_", "").replace("-", "")


def name_key(item: Any) -> str | None:
    """The key under which an item seems to have its name."""
    return next(iter(_name_keys(item)), None)


def _name_keys(item: Any) -> list[str]:
    keys = (
        {plain(key): key for key, value in item.items() if isinstance(value, str | int)}
        if isinstance(item, dict)
        else {}
    )
    return [keys[key] for key in _NAME_KEYS if key in keys]


def flags(item: Any) -> Iterator[tuple[str, Any, bool]]:
    """Each key of an item that seems to be a quality flag, with its value and whether that seems to mean good."""
    for key, value in item.items() if isinstance(item, dict) else ():
        if (good := _FLAGS.get(plain(key))) and not isinstance(value, list | dict):
            text = as_text(value)
            yield key, value, (text and text.lower()) in good


def _holders(payload: Payload, point: TopicPoint, sample: Sample) -> Iterator[tuple[Steps, Any, str]]:
    """Each part of a message that holds the value, outermost first: its path, the part, and the key that leads on."""
    paths = [((WHOLE_MESSAGE,), point.each or ()), ((), point.value or ())]
    for start, path in paths:
        for depth, key in enumerate(path):
            yield (steps := (*start, *path[:depth])), payload.look(sample.item, steps), key


class NamesSeen:
    """Notices a point without `where` whose messages or items take turns between names, and so between meters."""

    def __init__(self) -> None:
        self._latest: dict[tuple[str, Steps], list[str]] = defaultdict(list)  # by meter and path, the newest last

    def risk(self, payload: Payload, point: TopicPoint, sample: Sample) -> str | None:
        warning = None
        for steps, holder, onward in () if point.where else _holders(payload, point, sample):
            for key in (key for key in _name_keys(holder) if key != onward):
                names, name = self._latest[point.meter, (*steps, key)], printable(str(holder[key])[:40])
                if name in names[:-1]:
                    warning = (
                        f"{point.meter} stores the values of both {name} and {names[-1]}, which look like two meters. "
                        f"Choose its own by `{shown((*steps, key))}`, with `where`."
                    )
                names[:] = [*(each for each in names[1 - _NAMES_KEPT :] if each != name), name]
        return warning


def risk(payload: Payload, point: TopicPoint, sample: Sample, *, only_if_met: bool) -> str | None:
    """How the point could store a wrong reading from such a message.

    With `only_if_met`, a quality flag that the point ignores counts only if it does not say good.
    """
    for steps, holder, onward in _holders(payload, point, sample):
        by_place = isinstance(holder, list) and not point.where
        if by_place and (key := name_key(payload.look(sample.item, (*steps, onward)))):
            return (
                f"{point.meter} takes an item by its place in a list, and gets the wrong one if the device leaves one "
                f"out. Choose it by its `{key}`, with `each` and `where`."
            )
        for key, value, is_good in flags(holder) if point.good_if is None else ():
            if key != onward and not (is_good and only_if_met):
                return (
                    f"{point.meter} ignores `{shown((*steps, key))}`, which looks like a quality flag and is "
                    f"{printable(str(as_text(value))[:40])}. Bad values are stored. "
                    "Give `good_if`, or `good_if: {}` if that key is no flag."
                )
    if sample.at and point.max_age_s is None and sample.at < payload.received_at - _FIVE_YEARS_S:
        return f"{point.meter} has a time that is over five years old. Set the device's clock, and give `max_age`."
    return None
