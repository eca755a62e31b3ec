"""The section of the manual that explains each page of the dashboard."""

from jinja2 import pass_context
from jinja2.runtime import Context

from cogenledger.manual.addresses import section_url

#: By the page's template. A test fails if a template that is a page is missing here.
PAGE_SECTIONS = {
    "account.html": "operation.md#signing-in",
    "accounting_rules.html": "accounting.md#sets-of-rules",
    "alerts.html": "operation.md#alerts",
    "audit.html": "operation.md#audit-log",
    "calibrations.html": "operation.md#calibration",
    "cogeneration.html": "efficiency.md#high-efficiency-cogeneration",
    "customer_statement.html": "statements.md",
    "customer_statements.html": "statements.md",
    "entries.html": "operation.md#entries",
    "entry_from_fields.html": "operation.md#entries",
    "entry_of_value.html": "fuels.md#values-that-arrive-by-post",
    "entry.html": "operation.md#entries",
    "error.html": "index.md",
    "error_plain.html": "recovery.md#what-recovers-by-itself",
    "explain.html": "operation.md#tally",
    "finding.html": "findings.md#answering-a-finding",
    "findings.html": "operation.md#findings",
    "forecast.html": "forecast.md",
    "import.html": "import.md#withdrawing-an-import",
    "imports.html": "operation.md#importing-a-file",
    "meter.html": "operation.md#meters",
    "meters.html": "operation.md#meters",
    "entry_forms/calibration.html": "accounting.md#calibration",
    "entry_forms/correction.html": "accounting.md#corrections-and-exchanges",
    "new_entry.html": "operation.md#entries",
    "entry_forms/exchange.html": "accounting.md#corrections-and-exchanges",
    "entry_forms/invoice.html": "alerts.md#invoice_mismatch",
    "entry_forms/reading.html": "operation.md#entries",
    "new_seal.html": "verification.md#seals-and-claims",
    "new_silence.html": "alerts.md#life-cycle",
    "no_facilities.html": "efficiency.md#what-the-plant-file-needs",
    "no_methodology.html": "plant-file.md#top-level",
    "overview.html": "operation.md#at-the-start-of-a-shift",
    "parts.html": "operation.md#tally",
    "performance.html": "efficiency.md#the-performance-page",
    "plant_version.html": "plant-file.md#changing-the-file",
    "reports.html": "operation.md#at-the-end-of-a-monitoring-period",
    "seal.html": "verification.md#seals-and-claims",
    "seal_job.html": "verification.md#sealing-is-a-job",
    "sign_in.html": "operation.md#signing-in",
    "source.html": "devices.md#probe-a-source-in-the-browser",
    "sources.html": "devices.md#probe-a-source-in-the-browser",
    "steam.html": "accounting.md#steam",
    "system.html": "operation.md#system",
    "tally.html": "operation.md#tally",
    "tokens.html": "api.md#tokens",
    "trends.html": "trends.md",
    "uncertainty.html": "uncertainty.md",
    "upload.html": "operation.md#importing-a-file",
    "users.html": "operation.md#users",
}


@pass_context
def help_url(context: Context) -> str:
    """The path of the section on the page that is being rendered."""
    return section_url(PAGE_SECTIONS.get(context.name or "", "index.md"))
