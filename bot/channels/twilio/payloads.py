"""What an SMS or a status callback means. Webhooks and the message list are read alike."""

import re
from datetime import datetime
from typing import Literal

from bot.channels.base import DeliveryReport, Inbound
from bot.channels.twilio.failures import failure_of_delivery
from flows.inputs.from_system import Stage

Keyword = Literal["stop", "start", "help"]

_KEYWORDS: dict[str, Keyword] = {
    "stop": "stop",
    "stopall": "stop",
    "unsubscribe": "stop",
    "cancel": "stop",
    "end": "stop",
    "quit": "stop",
    "revoke": "stop",
    "optout": "stop",
    "start": "start",
    "unstop": "start",
    "help": "help",
    "info": "help",
}
_FAILED = ("undelivered", "failed", "canceled")
_STAGES: dict[str, Stage] = {
    **dict.fromkeys(("accepted", "queued", "sending"), "queued"),
    "sent": "sent",
    **dict.fromkeys(("delivered", "read", *_FAILED), "final"),
}
_TOLL_FREE = re.compile(r"\+18(00|33|44|55|66|77|88)\d{7}")


def phone_in(address: str) -> str:
    """A Messaging Service may carry a text by RCS, and then names the same phone `rcs:+39...`."""
    return address[4:] if address[:4].lower() == "rcs:" else address


def read_message(
    *,
    sid: str,
    sender: str,
    body: str,
    media_count: object,
    arrived_at: datetime,
    written_at: datetime | None = None,
    opt_out_type: str = "",
    to: str = "",
) -> Inbound:
    """`opt_out_type` is set when a Messaging Service's Advanced Opt-Out has acted on the message."""
    word, sender = body.strip().lower(), phone_in(sender)
    acted = _KEYWORDS.get(opt_out_type.lower())
    # On a short code Twilio does nothing of its own, so the keywords are ours to confirm.
    by_default = None if to.isdigit() else _KEYWORDS.get(word)
    # To Twilio YES is an opt-in, but it is also an answer: only the conversation knows which.
    keyword = None if word == "yes" else acted or by_default
    return Inbound(
        channel="sms",
        address=sender,
        id=sid,
        kind="text" if media_count in (None, "", "0", 0) else "media",
        text=body,
        arrived_at=arrived_at,
        written_at=written_at,
        keyword=keyword,
        is_from_machine=not sender.startswith("+"),
        lifts_block="start" in (acted, _KEYWORDS.get(word))
        or (word == "yes" and not _TOLL_FREE.fullmatch(to)),
    )


def read_status(
    *, sid: str, to: str, status: str, code: str, at: datetime | None = None
) -> DeliveryReport | None:
    """None for a status that says nothing of a text's progress."""
    if (stage := _STAGES.get(status)) is None:
        return None
    failure = failure_of_delivery(status, code) if status in _FAILED else None
    return DeliveryReport(
        channel="sms",
        address=phone_in(to),
        provider_id=sid,
        failure=failure,
        code=code if failure else "",
        stage=stage,
        at=at,
    )
