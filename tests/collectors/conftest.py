import pytest

from tests.collectors.mocks import FakeService


@pytest.fixture
def service():
    with FakeService() as fake:
        yield fake
