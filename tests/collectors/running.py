"""Runs a collector, or the probe command, on one source."""

import json
from contextlib import closing, contextmanager

from cogenledger.cli.collect import app
from cogenledger_collectors.collector import Collector
from cogenledger_collectors.probe import probe
from cogenledger_collectors.service import Service
from cogenledger_collectors.spool import Spool
from tests.collectors.mocks import Gateway, plan_for
from tests.support.commands import invoke


@contextmanager
def collecting(folder, service, source, units=None, **options):
    """Yields a function that gives the status of a device. The spool stays in `folder` for the next run."""
    (spool_folder := folder / "spool/local").mkdir(parents=True, exist_ok=True)
    with closing(Spool(spool_folder)) as spool, Collector("local", spool, Service(service.url, "t"), "id") as collector:
        collector.follow(plan_for(folder, source, units, **options))
        yield lambda device=0: collector.heartbeat().devices[device]


def probed(folder, source, *arguments, units=None):
    """The points, or the offers, that `cogenledger probe --json` prints."""
    plan_for(folder, source, units)
    options = ["--plant", str(folder / "plant.yaml"), "--data-dir", str(folder), "--json"]
    (listed,) = json.loads(invoke("probe", *options, *arguments, app=app).stdout).values()
    return listed


def read(folder, registers, points, units=None, scheme="modbus-tcp", **device):
    """What a probe reads from a Modbus device with these registers, by meter."""
    with Gateway({1: registers}, scheme) as gateway:
        source = {"url": gateway.url, "timeout": "10 s", "devices": [{"id": 1, "points": points, **device}]}
        return {finding.meter: finding for finding in probe(plan_for(folder, source, units), {}, 0)}
