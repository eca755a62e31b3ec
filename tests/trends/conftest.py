from tests.web.browser import browser, open_dashboard

__all__ = ["browser", "open_dashboard"]
