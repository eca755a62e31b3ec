"""The plant's efficiency."""

from fastapi import APIRouter, Response

from cogenledger.services.efficiency import open_performance
from cogenledger.web.context import Viewer

router = APIRouter()


@router.get("/performance")
def performance(context: Viewer) -> Response:
    with open_performance(context.site, *context.days()) as view:
        return context.page("performance.html", facilities=view.efficiency().facilities)
