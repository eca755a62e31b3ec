"""Reads each OPC UA point once, or lists a server's variables."""

import asyncio
import math
import time
from collections import deque
from contextlib import suppress
from pathlib import Path

from asyncua import ua

from cogenledger_collectors.errors import CollectorError
from cogenledger_collectors.findings import Finding, Offer, ProbeOptions, yaml_line
from cogenledger_collectors.opcua.certificates import Certificates
from cogenledger_collectors.opcua.plan import NodePoint, ServerPlan
from cogenledger_collectors.opcua.samples import Sample
from cogenledger_collectors.opcua.session import ServerError, Session, connected, pin_line
from cogenledger_collectors.opcua.watchdog import Watchdog
from cogenledger_collectors.readings import NoReadingError, iso_time

MOST_NODES = 2000  # in one listing

_OBJECTS = "i=85"
_SERVER = ua.NodeId(ua.Int32(ua.ObjectIds.Server))
_HAS_PROPERTY = ua.NodeId(ua.Int32(ua.ObjectIds.HasProperty))


def _certificates(plan: ServerPlan, options: ProbeOptions) -> Certificates:
    """The collector's own, so that the server has to trust only one."""
    if options.spools is None and plan.security != "none":
        raise CollectorError("a secure session needs the folder of the collector's spool, which holds its certificate")
    return Certificates((options.spools or Path()) / plan.collector)


async def probe_server(plan: ServerPlan, options: ProbeOptions) -> list[Finding]:
    findings = [Finding(plan.source, point.meter, point.node, point.unit) for point in plan.points]
    try:
        async with connected(plan, _certificates(plan, options)) as session:
            dead = await _watchdog_problem(session, plan, options.wait_s)
            state, samples = await session.poll([point.node for point in plan.points])
            for finding, point, sample in zip(findings, plan.points, samples, strict=True):
                await _examine(session, point, sample, state.now, finding)
                if finding.value is not None:
                    finding.problem = dead or options.out_of_range(point.meter, finding.value)
            if session.fingerprint and not plan.fingerprint:
                unpinned = f"check and add `{pin_line(session.fingerprint)}`"
                findings[0].note = "; ".join(filter(None, (findings[0].note, unpinned)))
    except CollectorError as error:
        for finding in findings:
            finding.problem = str(error)
    return findings


async def _watchdog_problem(session: Session, plan: ServerPlan, wait_s: float) -> str | None:
    if plan.watchdog_node is None:
        return None
    watchdog, deadline = Watchdog(plan.watchdog_s), time.monotonic() + min(wait_s, plan.watchdog_s)
    while True:
        watchdog.see(sample := (await session.read([session.node_id(plan.watchdog_node)]))[0])
        if not watchdog.problem:
            return None
        if sample.problem or time.monotonic() > deadline:
            return f"the watchdog: {sample.problem or 'it did not change during the probe'}"
        await asyncio.sleep(0.1)


async def _examine(session: Session, point: NodePoint, sample: Sample, now: float, finding: Finding) -> None:
    finding.raw = _raw(sample)
    try:
        finding.value = sample.reading(point, now)
    except NoReadingError as error:
        finding.problem = str(error)
        return
    node = session.node_id(point.node)
    (recording,) = await session.read([node], ua.AttributeIds.Historizing)
    unit = await _engineering_unit(session, await session.children(node))
    age = f"from {iso_time(math.floor(sample.time))}" if sample.time else ""
    finding.note = "; ".join(filter(None, (age, unit and f"in {unit} at the server", _history_note(recording))))


def _raw(sample: Sample) -> str:
    return f"{sample.value!r:.60} {sample.status}"


def _history_note(recording: Sample) -> str:
    return "has history" if recording.value is True else "no history"


async def _engineering_unit(session: Session, children: list[ua.ReferenceDescription]) -> str:
    nodes = [child.NodeId for child in children if child.BrowseName.Name == "EngineeringUnits"]
    units = [sample.value for sample in await session.read(nodes)]
    return next((unit.DisplayName.Text or "" for unit in units if isinstance(unit, ua.EUInformation)), "")


async def browse_server(plan: ServerPlan, options: ProbeOptions) -> list[Offer]:
    offers: list[Offer] = []
    try:
        async with connected(plan, _certificates(plan, options)) as session:
            if session.fingerprint and not plan.fingerprint:
                note = "compare the fingerprint with the server's own"
                offers.append(Offer(plan.source, name="certificate", note=note, lines=pin_line(session.fingerprint)))
            await _list_variables(session, plan.source, options.under or _OBJECTS, offers)
    except (CollectorError, ValueError) as error:
        offers.append(Offer(plan.source, options.under or plan.address.place, problem=str(error)))
    return offers


async def _list_variables(session: Session, source: str, start: str, offers: list[Offer]) -> None:
    """Add the variables below a node, the nearest first, leaving out properties and the server's own diagnostics."""
    root = session.node_id(start)
    (kind,) = await session.read([root], ua.AttributeIds.NodeClass)
    if kind.problem:
        raise ServerError(f"the server has no such node ({kind.status})")
    waiting, seen = deque([(root, "", kind.value == ua.NodeClass.Variable)]), {root, _SERVER}
    for _ in range(MOST_NODES):
        if not waiting:
            return
        node, path, is_variable = waiting.popleft()
        try:
            children = await session.children(node)
        except ServerError as error:
            if not error.status:
                raise
            offers.append(Offer(source, node.to_string(), path, problem=str(error)))
            continue
        if is_variable:
            offers.append(await _offer(session, source, node, path, children))
        for child in children:
            is_data = child.NodeClass in (ua.NodeClass.Object, ua.NodeClass.Variable)
            if is_data and child.ReferenceTypeId != _HAS_PROPERTY and child.NodeId not in seen:
                seen.add(child.NodeId)
                name = f"{path}/{child.DisplayName.Text or child.BrowseName.Name}".lstrip("/")
                waiting.append((child.NodeId, name, child.NodeClass == ua.NodeClass.Variable))
    if waiting:
        problem = f"the listing ends after {MOST_NODES} nodes. To see more, browse under one node, such as this one"
        offers.append(Offer(source, waiting[0][0].to_string(), waiting[0][1], problem=problem))


async def _offer(
    session: Session, source: str, node: ua.NodeId, path: str, children: list[ua.ReferenceDescription]
) -> Offer:
    (sample,), (recording,) = await session.read([node]), await session.read([node], ua.AttributeIds.Historizing)
    offer = Offer(source, node.to_string(), path, _raw(sample), problem=sample.problem, note=_history_note(recording))
    offer.unit = await _engineering_unit(session, children)
    with suppress(NoReadingError):
        offer.value = number if math.isfinite(number := sample.number()) else None
    if offer.value is not None or sample.problem:  # a sensor that is out of order today may still be the one wanted
        offer.lines = yaml_line({"node": offer.place} | ({"unit": offer.unit} if offer.unit else {}))
    return offer
