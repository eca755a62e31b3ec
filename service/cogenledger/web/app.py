"""The dashboard: pages that the service renders itself, with a little script on top and nothing from outside."""

from fastapi import FastAPI

from cogenledger.http_common.problems import HANDLED
from cogenledger.web import assets, errors
from cogenledger.web.context import SignInNeededError
from cogenledger.web.headers import PageHeaders
from cogenledger.web.routes import (
    access,
    alerts,
    customer_statements,
    entries,
    findings,
    forecast,
    imports,
    manual,
    meters,
    overview,
    performance,
    probes,
    reports,
    sign_in,
    system,
    tally,
    trends,
)
from cogenledger.web.uploads import Uploads

_MODULES = (
    assets,
    sign_in,
    overview,
    tally,
    findings,
    performance,
    forecast,
    customer_statements,
    meters,
    trends,
    alerts,
    entries,
    imports,
    reports,
    system,
    probes,
    access,
    manual,
)
ROUTERS = [module.router for module in _MODULES]


def install(app: FastAPI) -> None:
    app.state.uploads = Uploads(app.state.site)
    for router in ROUTERS:
        app.include_router(router, include_in_schema=False)
    for kind in HANDLED:
        app.add_exception_handler(kind, errors.answer)
    app.add_exception_handler(SignInNeededError, errors.to_sign_in)
    app.add_middleware(PageHeaders)
