from unittest.mock import Mock

import pytest

from cogenledger.server.app import create_app


@pytest.fixture(scope="session")
def document():
    """The OpenAPI document. Tests walk its routes, so a new route is tested without being listed."""
    return create_app(Mock()).openapi()
