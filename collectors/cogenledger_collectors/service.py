"""The collector's side of the service's HTTP API."""

import ipaddress
import ssl
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import httpx
import orjson
from pydantic import TypeAdapter

from cogenledger_collectors.bad_readings import BadReadingSearch, NothingTakenError
from cogenledger_collectors.errors import CollectorError, reason
from cogenledger_collectors.readings import EncodedReadings, Reading
from cogenledger_collectors.remote_probe import ProbeReport, ProbeRequest
from cogenledger_collectors.spool import Rejected
from cogenledger_collectors.status import Heartbeat

_FAILURES_BEFORE_SPLITTING = 3
_PROBE_REQUESTS = TypeAdapter(list[ProbeRequest])


class ServiceError(Exception):
    """The service did not confirm the request. Sending it again is always safe."""

    def __init__(self, message: str, status: int = 0) -> None:
        super().__init__(message)
        self.status = status


class Service:
    def __init__(self, url: str, token: str, ca_file: Path | None = None) -> None:
        try:
            base = httpx.URL(url.rstrip("/").removesuffix("/api/v1") + "/api/v1/")
        except httpx.InvalidURL:
            base = httpx.URL()
        if base.scheme not in ("http", "https") or not base.host or base.userinfo or (base.port or 0) > 65535:
            raise CollectorError("--url must be the service's address, such as http://127.0.0.1:8000, with no login.")
        if not (token and token.isascii() and token.isprintable()):
            raise CollectorError(
                "COGENLEDGER_TOKEN holds no token. Make one with `cogenledger token create NAME --role collector`."
            )
        try:
            trust = ssl.create_default_context(cafile=ca_file)
        except OSError as error:
            raise CollectorError(f"--ca-file {ca_file} cannot be used: {reason(error)}. Give a PEM file.") from None
        self.probes_wanted: list[ProbeRequest] = []  # by the answer to the last heartbeat
        self._failures = 0  # answers of 500 since readings were last taken
        self._http = httpx.Client(
            base_url=base,
            headers={"Authorization": f"Bearer {token}", "Content-Type": "application/json"},
            timeout=httpx.Timeout(60, connect=10),
            verify=trust,
            trust_env=not _is_loopback(base.host),  # a site's proxy cannot reach this host's own service
        )

    def close(self) -> None:
        self._http.close()

    def send(self, readings: Sequence[Reading], others: Callable[[], Sequence[Reading]] = list) -> list[Rejected]:
        """Returns once the service has committed every reading, other than the rejected ones returned.

        If the service keeps failing on the batch, the readings that cause it are among those. `others` gives later
        readings, which may be sent to see whether the service works.
        """
        try:
            rejected = self._send(readings)
        except ServiceError as error:
            if error.status != 500 or not readings:
                raise
            self._failures += 1
            if self._failures < _FAILURES_BEFORE_SPLITTING:
                raise
            self._send([])
            why = f"The service fails on this reading, and takes others: {error}"
            try:
                rejected = BadReadingSearch(self._attempt, why, others()).send(readings)
            except NothingTakenError:
                raise error from None
        if readings:
            self._failures = 0
        return rejected

    def _attempt(self, readings: Sequence[Reading]) -> list[Rejected] | None:
        try:
            return self._send(readings)
        except ServiceError as error:
            if error.status != 500:
                raise
            return None

    def _send(self, readings: Sequence[Reading]) -> list[Rejected]:
        encoded = readings.json if isinstance(readings, EncodedReadings) else orjson.dumps(readings)
        try:
            answer = self._post("readings", b'{"readings":%b}' % encoded)
        except ServiceError as error:
            if error.status not in (400, 413, 422) or not readings:
                raise
            # Refused as a whole. If an empty batch is refused too, the fault is not in the readings, and they wait.
            self._send([])
            if len(readings) == 1:
                return [Rejected(**readings[0], reason=str(error))]
            half = len(readings) // 2
            return self._send(readings[:half]) + self._send(readings[half:])
        try:
            rejected = [Rejected(**readings[r["index"]], reason=str(r["reason"])) for r in answer["rejected"]]
            if answer["accepted"] + answer["duplicates"] + answer["conflicts"] + len(rejected) == len(readings):
                return rejected
        except (LookupError, TypeError):
            pass
        raise ServiceError("the answer does not account for the readings sent. Check that --url is the service's.")

    def beat(self, name: str, heartbeat: Heartbeat) -> float:
        """Returns how many seconds this host's clock is ahead of the service's."""
        age_s, began = max(0.0, time.time() - heartbeat.sent_at.timestamp()), time.monotonic()
        answer = self._post(f"collectors/{name}/heartbeat", heartbeat.model_dump_json().encode())
        round_trip_s = age_s + time.monotonic() - began
        try:
            least_s = float(answer["clock_offset_s"])  # if it took no time to get there
            self.probes_wanted = _PROBE_REQUESTS.validate_python(answer.get("probes", []))
            return min(max(0.0, least_s), least_s + round_trip_s)  # a slow link is not a wrong clock
        except (LookupError, TypeError, ValueError):
            raise ServiceError("the answer to a heartbeat is not the service's. Check --url.") from None

    def report_probe(self, name: str, probe: int, report: ProbeReport) -> None:
        self._post(f"collectors/{name}/probes/{probe}", report.model_dump_json().encode())

    def _post(self, path: str, body: bytes) -> Any:
        try:
            response = self._http.post(path, content=body)
        except httpx.HTTPError as error:
            raise ServiceError(f"the service cannot be reached: {reason(error)}") from None
        try:
            answer = orjson.loads(response.content)
        except ValueError:
            answer = None
        status = response.status_code
        if status in (401, 403):
            raise ServiceError(f"the service refuses the token ({status}). Set a collector's in COGENLEDGER_TOKEN.")
        if status != 200:
            detail = answer.get("detail") if isinstance(answer, dict) else None
            raise ServiceError(f"the service answered {status}: {str(detail or response.reason_phrase)[:300]}", status)
        return answer


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
