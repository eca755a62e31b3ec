from unittest.mock import Mock

import pytest
from fastapi.testclient import TestClient

from cogenledger.server.app import create_app
from cogenledger.services.tokens import create_token
from tests.api.support import NOW, PLANT


@pytest.fixture(scope="session")
def shared_app():
    """Preparing all routes takes about a second, so the tests that walk them use one application."""
    return create_app(Mock())


@pytest.fixture(scope="session")
def document(shared_app):
    """The OpenAPI document. Tests walk its routes, so a new route is tested without being listed."""
    return shared_app.openapi()


@pytest.fixture
def works(make_site):
    """The simulated works, with no readings yet."""
    return make_site(PLANT, NOW)


@pytest.fixture
def admin_api(shared_app, works):
    shared_app.state.site = works
    return TestClient(shared_app, headers={"Authorization": f"Bearer {create_token(works, 'tester', 'admin', 'test')}"})
