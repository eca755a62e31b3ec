"""The plant-file keys of an OPC UA source and its points."""

import re
from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, FiniteFloat, model_validator

from cogenledger_collectors.config import Duration, MeterGroup, Model, Scale, SourceSettings, Text, checked_by
from cogenledger_collectors.endpoints import parse_host
from cogenledger_collectors.secrets import expand

DEFAULT_PORTS = {"opc.tcp": 4840}

_NODE = re.compile(
    r"(?:ns=(?P<index>[0-9]{1,5});|nsu=(?P<uri>[^;]+);)?"
    r"(?P<name>i=(?P<number>[0-9]{1,10})|s=.+|g=[0-9A-Fa-f]{8}(?:-[0-9A-Fa-f]{4}){3}-[0-9A-Fa-f]{12}"
    r"|b=(?:[A-Za-z0-9+/]{4})*[A-Za-z0-9+/]{2}(?:[A-Za-z0-9+/]{2}|[A-Za-z0-9+/]=|==))"
)


@dataclass(frozen=True)
class ServerAddress:
    place: str
    url: str


def parse_node(text: str) -> tuple[int | str, str]:
    """The namespace, as an index or a URI, and the identifier, such as `s=FT101`."""
    match = _NODE.fullmatch(text)
    if not match or int(match["index"] or 0) >= 2**16 or int(match["number"] or 0) >= 2**32:
        raise ValueError('write the node as "ns=2;s=FT101" or "ns=2;i=1001". `cogenledger probe --browse` lists them.')
    return match["uri"] or int(match["index"] or 0), match["name"]


def _fingerprint(text: str) -> str:
    if not re.fullmatch(r"[0-9a-f]{64}", digits := re.sub(r"^sha-?256|[:\s]", "", text.lower())):
        raise ValueError("give the certificate's SHA-256 fingerprint, as `cogenledger probe` shows it.")
    return digits


Node = Annotated[Text, checked_by(parse_node)]


class OpcUaPoint(Model):
    node: Node
    scale: Scale = 1.0
    offset: FiniteFloat = 0.0
    unit: str | None = None
    stale_after: Duration | None = None


class Watchdog(Model):
    """A variable that keeps changing for as long as the controller behind the server runs."""

    node: Node
    within: Duration = "60 s"


class OpcUaSource(SourceSettings):
    """A server, with the node of each meter. Files are relative to the plant file."""

    points: dict[str, OpcUaPoint] = {}
    security: Literal["encrypt", "sign", "none"] = "encrypt"
    server_certificate: Annotated[str, AfterValidator(_fingerprint)] | None = None
    client_certificate: str | None = None
    client_key: str | None = None
    username: Text | None = None
    password: Text | None = Field(default=None, repr=False)
    watchdog: Watchdog | None = None
    history: bool = True

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.security == "none" and (self.server_certificate or self.client_certificate):
            raise ValueError("a certificate has no effect with `security: none`. Remove one of the two.")
        if bool(self.client_certificate) != bool(self.client_key):
            raise ValueError("give both `client_certificate` and `client_key`, or neither.")
        if self.password and not self.username:
            raise ValueError("`password` needs the `username` that it belongs to.")
        return self

    @classmethod
    def parse_url(cls, url: str) -> ServerAddress:
        scheme, separator, rest = expand(url).partition("://")
        refusal = "give the login as `username` and `password`, and take it out of the URL."
        if "@" in rest:
            raise ValueError(refusal)
        address, slash, path = rest.partition("/")
        host = parse_host(scheme + separator + address, DEFAULT_PORTS, refuse_login=refusal)
        name = f"[{host.name}]" if ":" in host.name else host.name
        return ServerAddress(host.place, f"{scheme}://{name}:{host.port}{slash}{path}")

    def meter_groups(self) -> list[MeterGroup]:
        return [MeterGroup(("points",), tuple(self.points))]
