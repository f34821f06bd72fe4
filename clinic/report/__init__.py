"""The validation report: `sources` gather responses, `analysis` computes, and `page` lays out."""

from clinic.report.build import Report, build_report, to_html, to_json
from clinic.report.page.style import CONTENT_SECURITY_POLICY
from clinic.report.sources.store import study_report

__all__ = ["CONTENT_SECURITY_POLICY", "Report", "build_report", "study_report", "to_html", "to_json"]
