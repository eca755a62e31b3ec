"""A plant with simulated devices, and a collector on another host to probe them."""

from contextlib import ExitStack, closing, contextmanager

import pytest

from cogenledger.plant.loader import load_plant
from cogenledger.plant.sources import collector_plan
from cogenledger_collectors import collector as collector_module
from cogenledger_collectors.collector import Collector
from cogenledger_collectors.registry import registering
from cogenledger_collectors.service import Service
from cogenledger_collectors.spool import Spool
from tests.collectors import toy_protocol
from tests.collectors.mocks import Gateway, Mosquitto, words, write_plant
from tests.support.sites import listening
from tests.web.support import MARKUP

WATER = {"kind": "gauge", "unit": "degC", "interval": "0.5 s", "range": [0, 200]}


@contextmanager
def far_collector(site, token, plant_file, folder):
    """It has a plant file of its own, and reaches the service only over HTTP."""
    with ExitStack() as stack, pytest.MonkeyPatch.context() as patch:
        patch.setattr(collector_module, "HEARTBEAT_S", 0.1)
        service = stack.enter_context(closing(Service(stack.enter_context(listening(site)), token)))
        with closing(Spool(folder)) as spool, Collector("far", spool, service, "identity") as collector:
            collector.follow(collector_plan(load_plant(plant_file), "far"))
            yield collector


@contextmanager
def plant_with_devices(folder):
    """A serial line, which only one program can open, a broker, and a protocol that the service knows nothing of."""
    with (
        Gateway({1: words(0, "41BA 87F2"), 2: words(10, "077A 429B 0000")}, "modbus-rtu") as gateway,
        Mosquitto(folder) as broker,
        registering(toy_protocol.PROTOCOL),
    ):
        (folder / "power").write_text("1.5")
        tags = [{"id": "gas", "v": 500, "q": True}, {"id": MARKUP + "\0\ud800", "v": 9, "q": True}]
        broker.publish("plc", {"values": tags}, retain=True)
        devices = [
            {"id": 1, "points": {"supply": {"address": 0, "type": "float32"}}},
            {"id": 2, "points": {"back": {"address": 10, "type": "float32"}}},
        ]
        gas = {"topic": "plc", "each": "values", "where": {"id": "gas"}, "good_if": {"q": True}, "value": "v"}
        sources = {
            "line": {"url": gateway.url, "devices": devices},
            "broker": {"url": broker.url, "points": {"gas": gas}},
            "files": {"url": f"toy://{folder}", "points": {"power": {"file": "power"}}},
        }
        sources = {name: source | {"collector": "far"} for name, source in sources.items()}
        yield write_plant(folder, sources, {"supply": WATER, "back": WATER, "gas": "kW", "power": "kW"}), broker


def token_of(client):
    return client.headers["Authorization"].removeprefix("Bearer ")
