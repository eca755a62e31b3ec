"""Findings, and the answers to them."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Response

from cogenledger.api.deps import FreshSite, Operator, TheRange
from cogenledger.api.pages import ThePage, listing
from cogenledger.http_common.downloads import csv_response
from cogenledger.http_common.parameters import TheSite
from cogenledger.quality.findings import KINDS, Finding, State
from cogenledger.services import findings
from cogenledger.services.findings import Answer

router = APIRouter(prefix="/findings", tags=["findings"])
_COLUMNS = [name for name in Finding.model_fields if name not in ("correction", "answers")]


@router.get("", **listing("findings", Finding))
def all_findings(
    site: FreshSite,
    span: TheRange,
    page: ThePage,
    state: State | None = None,
    kind: Annotated[str | None, Query(description=f"One of {', '.join(KINDS)}")] = None,
    meter: str | None = None,
) -> Response:
    """The findings that touch a period, in the order of their start. By default, those of the crediting period."""
    matching = findings.list_findings(site, *span.days(), state, kind=kind, meter=meter)
    if page.csv:
        rows = [each.model_dump(exclude={"correction"}) | {"meters": ", ".join(each.meters)} for each in matching]
        return csv_response("findings", rows, _COLUMNS)
    return page.answer("findings", matching)


@router.get("/{finding_id}")
def one_finding(finding_id: str, site: FreshSite) -> Finding:
    return findings.get_finding(site, finding_id)


@router.post("/{finding_id}/answer")
def answer(finding_id: str, given: Answer, site: TheSite, caller: Operator) -> Finding:
    """Correct the data, or as an admin confirm them. Gives the finding as it then stands.

    The answer is a record: attach a file to it, or withdraw it, under `/records/{record}`.
    """
    if not caller.may(given.role):
        raise HTTPException(403, f"Confirming needs the role {given.role}, and the token has {caller.role}.")
    return findings.answer(site, finding_id, given, caller.name)
