"""Adds the API under /api/v1, the metrics and the health checks to an application."""

from fastapi import FastAPI

from cogenledger.api import (
    admin,
    alerts,
    collectors,
    customer_statements,
    efficiency,
    findings,
    forecast,
    imports,
    meters,
    metrics,
    probes,
    readings,
    records,
    reports,
    tally,
    trends,
)
from cogenledger.api.openapi import document
from cogenledger.api.openapi.document import ERRORS
from cogenledger.api.unknown_parameters import UnknownParameters
from cogenledger.http_common import problems
from cogenledger.http_common.parameters import TheSite
from cogenledger.services.health import check_ready

PREFIX = "/api/v1"
DESCRIPTION = """
Meter readings and the CO2 emission reduction of one cogeneration plant.

Send `Authorization: Bearer TOKEN`. `from` and `to` are local days, both included. Errors are RFC 9457 problem
details. A list's `next` is the address of its next page, and `format=csv` gives it as a table. A query parameter
that a route does not take is ignored, and a `Warning` header says so.
"""


def install(app: FastAPI) -> None:
    problems.install(app)
    document.install(app, PREFIX)
    app.add_middleware(UnknownParameters, paths=(f"{PREFIX}/", "/metrics", "/healthz", "/readyz"))
    for router in (
        tally.router,
        findings.router,
        efficiency.router,
        forecast.router,
        customer_statements.router,
        meters.router,
        trends.router,
        readings.router,
        imports.router,
        records.make_router(),
        alerts.router,
        collectors.router,
        probes.router,
        reports.router,
        admin.router,
    ):
        app.include_router(router, prefix=PREFIX, responses=ERRORS)
    app.include_router(metrics.router, responses=ERRORS)

    @app.head("/healthz", include_in_schema=False)
    @app.get("/healthz", tags=["health"])
    async def alive() -> dict[str, str]:
        """The process answers. HEAD gives the status alone."""
        return {"status": "ok"}

    @app.head("/readyz", include_in_schema=False)
    @app.get("/readyz", tags=["health"], responses={503: ERRORS["503"]})
    def ready(site: TheSite) -> dict[str, str]:
        """The database answers too, the disk has room, and the scheduler runs. HEAD gives the status alone."""
        check_ready(site)
        return {"status": "ok"}
