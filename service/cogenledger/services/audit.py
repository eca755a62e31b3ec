"""Reading the audit log, which says who changed what."""

from cogenledger.jobs.site import Site
from cogenledger.store import audit, dashboard
from cogenledger.store.audit import AuditEntry


def audit_entries(site: Site, limit: int | None, before_id: int | None = None, offset: int = 0) -> list[AuditEntry]:
    """The newest entries, or with `before_id` the newest ones that are older than that entry."""
    with site.engine.connect() as connection:
        return audit.entries(connection, limit, before_id, offset)


def search_audit(site: Site, text: str, limit: int, offset: int = 0, before_id: int | None = None) -> list[AuditEntry]:
    """The entries that contain a text in any field, newest first."""
    with site.engine.connect() as connection:
        return dashboard.search_audit(connection, text, limit, offset, before_id)
