"""A stored alert, and the notices that tell staff of it."""

from datetime import datetime
from typing import Literal

from flows.state.stored import Stored

AlertKind = Literal[
    "score",
    "item",
    "worsening",
    "missed",
    "message",
    "opt_out",
    "undeliverable",
    "send_failed",
    "misconfigured",
    "off_schedule",
    "clock",
    "set_aside",
    "restored",
]
NoticeRoute = Literal["email", "webhook"]


class Alert(Stored, kw_only=True):
    id: int
    kind: AlertKind
    rule: str = ""
    detail: str = ""  # never identity or the patient's words
    visit: str | None = None
    raised_at: datetime
    acknowledged_at: datetime | None = None
    acknowledged_by: str | None = None
    urgent: bool = False
    test: str = ""  # what the rule tests, since two rules can have one name. Format 1 stored none.
    retracted_at: datetime | None = None  # when a later event made it untrue; `detail` says so too


class Notice(Stored, kw_only=True):
    """An alert that has yet to reach staff by one route."""

    alert: int
    route: NoticeRoute
    ready_at: datetime
    attempts: int = 0
    repeats: int = 0  # times that staff have already been told
