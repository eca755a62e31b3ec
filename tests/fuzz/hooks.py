"""Keeps Schemathesis from revoking its own token, after which it would see nothing but 401."""

import schemathesis

TOKEN_NAME = "schemathesis-itself"


@schemathesis.hook
def before_call(_context, case, _options):
    if case.method == "DELETE" and (case.path_parameters or {}).get("name") == TOKEN_NAME:
        case.path_parameters["name"] = "another"
