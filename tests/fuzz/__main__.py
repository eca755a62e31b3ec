"""Runs Schemathesis over every route of the API, on a simulated site of its own. Arguments go to `schemathesis run`."""

import json
import os
import signal
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import httpx

from cogenledger.jobs.site import Settings, open_site
from cogenledger.services.findings import list_findings
from cogenledger.services.tokens import create_token
from tests.api.support import ENTRIES, NOW, PLANT, run_plant
from tests.fuzz.hooks import TOKEN_NAME
from tests.support.plants import ROOT, us
from tests.support.receivers import webhook
from tests.support.sites import listening

#: By operation: a body that the site accepts, for Schemathesis to vary.
BODIES = {f"{verb}_{kind}": entry for kind, entry in ENTRIES.items() for verb in ("add", "preview")} | {
    "add_silence": {"duration": "4 h", "meters": ["gas"], "reason": "Planned work"},
    "answer_finding": {"action": "confirm", "reason": "The invoice is wrong", "evidence": "Credit note"},
    "seal_period": {"to": "2025-01-08", "reason": "A trial"},
}
#: No collector runs, so nothing connects to the source.
CONNECTIONS = """
sources:
  plc: {url: "modbus-tcp://127.0.0.1:PORT", devices: [{id: 1, points: {power: {address: 0, type: uint16}}}]}
alerts:
  channels: {chat: {url: "json://127.0.0.1:PORT"}}
"""


def fill(api):
    """Make the things that routes ask for by number or name."""
    file = "time,power\n2025-02-10T00:20Z,1\n"
    api.post("/api/v1/imports", params={"save_options": "monthly", "decimal": "point"}, content=file).raise_for_status()
    api.post("/api/v1/seals", json={"to": "2025-01-03", "reason": "A trial"}).raise_for_status()
    api.post("/api/v1/sources/plc/probe").raise_for_status()


def known_values(site):
    """By the name of a parameter or field. With random text alone, few requests would get past a 404 or a 422."""
    values = defaultdict(list, meter=list(site.plant.meters), point=list(site.plant.steam_points))
    values |= {"source": ["plc"], "channel": ["chat"], "options": ["monthly"], "name": ["local", "monthly"]}
    values["finding_id"] = [each.id for each in list_findings(site)]
    for key in ("from", "to"):
        values[key] = ["2025-01-01", "2025-01-31", "2025-02-10", "1971-01-01", "2200-12-31", "2025-01-05T06:00Z"]
    for entry in ENTRIES.values():
        for key, value in entry.items():
            values[key] += [value] if isinstance(value, str) else []
    return values


def with_known_values(document, values):
    """The same document, except that free text may also be chosen from `values`."""

    def offer(name, schema):
        is_free = any(each.get("type") == "string" and "enum" not in each for each in schema.get("anyOf", [schema]))
        is_day = '"format": "date"' in json.dumps(schema)
        if is_free and (choices := sorted({each for each in values.get(name, ()) if not is_day or len(each) == 10})):
            return {"anyOf": [{"type": "string", "enum": choices}, *schema.get("anyOf", [schema])]}
        return schema

    for operation in (each for methods in document["paths"].values() for each in methods.values()):
        for parameter in operation.get("parameters", ()):
            parameter["schema"] = offer(parameter["name"], parameter["schema"])
            if parameter["in"] == "path" and values.get(parameter["name"]):
                parameter["example"] = values[parameter["name"]][0]
        if body := BODIES.get(operation["operationId"]):
            operation["requestBody"]["content"]["application/json"]["example"] = body
    for name, schema in document["components"]["schemas"].items():
        if name.endswith("Entry"):
            schema["properties"] = {key: offer(key, inner) for key, inner in schema["properties"].items()}
    return document


def fuzz(folder, hook, arguments):
    (folder / "plant.yaml").write_text(PLANT + CONNECTIONS.replace("PORT", str(hook.server_port)))
    with open_site(Settings(folder / "plant.yaml", folder / "data", None), lambda: us(NOW)) as site:
        token = create_token(run_plant(site), TOKEN_NAME, "admin", "test")
        headers = {"Authorization": f"Bearer {token}"}
        with listening(site) as url, httpx.Client(base_url=url, headers=headers, trust_env=False, timeout=60) as api:
            fill(api)
            document = api.get("/openapi.json").json()
            (folder / "openapi.json").write_text(json.dumps(with_known_values(document, known_values(site))))
            command = [Path(sys.executable).with_name("schemathesis"), "--config-file", ROOT / "tests/fuzz/config.toml"]
            command += ["run", "openapi.json", "--url", url, "--header", f"Authorization: Bearer {token}", *arguments]
            variables = {"SCHEMATHESIS_HOOKS": str(ROOT / "tests/fuzz/hooks.py"), "NO_PROXY": "127.0.0.1"}
            return subprocess.run(command, cwd=folder, env=os.environ | variables, check=False).returncode


signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the database is stopped
with tempfile.TemporaryDirectory(prefix="cogenledger-fuzz-") as name, webhook() as hook:
    sys.exit(fuzz(Path(name), hook, sys.argv[1:]))
