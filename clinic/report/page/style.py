"""The page's one style sheet, and the strictest policy under which the page still shows."""

import base64
import hashlib
from importlib import resources

STYLE = resources.files("clinic.report.page").joinpath("report.css").read_text("utf-8")

_DIGEST = base64.b64encode(hashlib.sha256(STYLE.encode()).digest()).decode()
CONTENT_SECURITY_POLICY = f"default-src 'none'; img-src data:; style-src 'sha256-{_DIGEST}'"
