import pytest

from tests.web.browser import browser, open_dashboard
from tests.web.support import METERING, NOW, signed_in

__all__ = ["browser", "open_dashboard"]


@pytest.fixture
def site(make_site):
    return make_site(METERING, NOW)


@pytest.fixture
def operator(site):
    return signed_in(site, "operator")
