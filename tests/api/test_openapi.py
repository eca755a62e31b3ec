"""The OpenAPI document gives a generator readable names and exact types, for every route."""

import re
from collections import Counter

import pytest

from cogenledger.api.openapi.names import operation_id
from cogenledger.api.openapi.schemas import SCHEMAS, operations, reached_from, reference, references
from cogenledger.record_kinds import KINDS


@pytest.mark.slow
def test_every_operation_has_a_readable_id_of_its_own(document):
    ids = Counter(operation["operationId"] for _, _, operation in operations(document))
    assert [name for name, count in ids.items() if count > 1] == []
    assert [name for name in ids if not re.fullmatch(r"[a-z]+(_[a-z0-9]+){1,3}", name) or "api_v1" in name] == []
    assert ids.keys() >= {"get_tally", "list_meter_readings", "add_readings", "withdraw_record", "preview_delivery"}


@pytest.mark.parametrize(
    ("method", "path", "is_list", "wanted"),
    [
        ("get", "/customers/{name}/monthly-bills", True, "list_customer_monthly_bills"),
        ("get", "/customers/{name}", False, "get_customer"),
        ("post", "/customers", False, "add_customer"),
        ("post", "/customers/{name}/withdrawal", False, "withdraw_customer"),
        ("delete", "/customers/{name}/status", False, "delete_customer_status"),
        ("post", "/fuel-analyses/preview", False, "preview_fuel_analysis"),
    ],
)
def test_a_new_route_is_named_after_its_path(method, path, is_list, wanted):
    assert operation_id(method, path, is_list) == wanted


def test_every_schema_has_a_plain_name_and_is_used(document):
    schemas = document["components"]["schemas"]
    assert [name for name in schemas if not re.fullmatch(r"[A-Z][A-Za-z0-9]*", name)] == []
    assert [name for name, schema in schemas.items() if schema["title"] != name] == []
    assert reached_from(document["paths"], document) == schemas.keys()


def test_every_error_is_the_one_problem_schema(document):
    shared = {"application/problem+json": {"schema": reference("Problem")}}
    for _, path, operation in operations(document):
        errors = {status: each["content"] for status, each in operation["responses"].items() if status[0] in "45"}
        assert all(content == shared for content in errors.values()), path
        assert path in ("/healthz", "/readyz") or errors.keys() >= {"4XX", "500", "503"}, path


def test_every_answer_has_a_type_that_may_gain_fields(document):
    for _, path, operation in operations(document):
        for status, response in operation["responses"].items():
            assert status == "204" or any(each.get("schema") for each in response["content"].values()), path
    sent = reached_from([operation.get("requestBody") for _, _, operation in operations(document)], document)
    schemas = document["components"]["schemas"]
    closed = {name for name, schema in schemas.items() if schema.get("additionalProperties") is False}
    assert "CalibrationEntry" in closed
    assert closed <= sent


def test_a_record_is_one_of_the_registered_kinds(document):
    schemas = document["components"]["schemas"]
    mapping = schemas["Record"]["discriminator"]["mapping"]
    assert mapping.keys() == KINDS.keys()
    assert [each["$ref"] for each in references(schemas["Record"]["oneOf"])] == list(mapping.values())
    for name, target in mapping.items():
        assert schemas[target.removeprefix(SCHEMAS)]["properties"]["kind"]["enum"] == [name]
