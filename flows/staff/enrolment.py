"""Who a participant is: enrolment, changes of detail, and start links."""

import hmac
from datetime import datetime

from flows.chat import commands, holds, transitions
from flows.delivery import links
from flows.events import Changed, Consented, Enrolled, Excluded, IdentityChanged, LinkIssued
from flows.inputs import Enrol, IssueLink, OpenLink, Update
from flows.protocol import Protocol
from flows.staff import shared_phone
from flows.staff.eligibility import exclusions, require_known_group
from flows.state import Consent, Identity, Participant, Record
from flows.transport import LINK_CHANNEL, PHONE_CHANNEL, TRAITS, ChannelName
from flows.turn import Turn
from instruments.errors import InputError

DETAILS = ("channel", "address", "language", "timezone", "group", "name", "label")
# In the audit trail, this tells a field such as a postal address from the detail of the same name.
FIELD_PREFIX = "field "


def blank_record(protocol: Protocol, details: Enrol, now: datetime) -> Record:
    study = protocol.study
    participant = Participant(
        study=study.id,
        id=details.id,
        enrolled_at=now,
        language=details.language or study.language,
        timezone=details.timezone or study.timezone,
        channel=details.channel,
        reachable=_is_reachable(details.channel, details.address),
        group=details.group,
    )
    return Record(participant, Identity(address=details.address))


def _is_reachable(channel: ChannelName, address: str | None) -> bool:
    return address is not None or not TRAITS[channel].has_address


def enrol(turn: Turn, details: Enrol) -> None:
    participant = turn.participant
    require_known_group(turn.study, participant.group)
    turn.log(Enrolled(participant.channel, participant.language, participant.timezone, participant.group))
    if details.address:
        turn.log(IdentityChanged("address", None, details.address))
    _set_identity(turn, details.name, details.fields)
    shared_phone.confirm(turn, details.shares_phone, details.label, is_new_address=True)
    _screen(turn)
    if turn.study.consent == "on_file":
        participant.consent = Consent(at=turn.now, how="on_file", version=turn.study.consent_version or "")
        turn.log(Consented("on_file", participant.consent.version))


def _screen(turn: Turn) -> None:
    participant = turn.participant
    reasons = exclusions(turn.study, participant.group, turn.record.fields, turn.now, turn.zone)
    if reasons and not participant.ended:
        # Time that has passed since enrolment excludes nobody.
        then = exclusions(
            turn.study, participant.group, turn.record.fields, participant.enrolled_at, turn.zone
        )
        reasons = tuple(reason for reason in reasons if reason in then)
    if reasons != participant.excluded:
        turn.log(Excluded(reasons))
    participant.excluded = reasons
    transitions.screen(turn, is_excluded=bool(reasons))


def update(turn: Turn, change: Update) -> None:
    participant = turn.participant
    for name in ("language", "timezone", "group"):
        old, new = getattr(participant, name), getattr(change, name)
        if new is not None and (new or None) != old:
            setattr(participant, name, new or None)
            turn.log(Changed(name, old, new or None))
            if name == "language":
                _ask_in_new_language(turn, new)
            elif name == "group":
                require_known_group(turn.study, participant.group)
    _set_identity(turn, change.name, change.fields)
    channel = change.channel or (PHONE_CHANNEL if change.address else participant.channel)
    is_new_address = channel != participant.channel or change.address not in (None, turn.identity.address)
    shared_phone.confirm(turn, change.shares_phone, change.label, is_new_address=is_new_address)
    if is_new_address:
        traits = TRAITS[channel]
        if traits.has_address and not (traits.joins_by_link or change.address):
            needed = "a phone number" if traits.uses_phone else "an address"
            raise InputError(f"{traits.label} needs {needed}. Give one.")
        if participant.opted_out and not change.reason.strip():
            raise InputError(
                f"{participant.id} has opted out, and would get messages again at a new address. "
                "Give a reason, such as that the old number was wrong."
            )
        set_address(turn, channel, change.address)
    # Eligibility is not rechecked once a participant has been messaged, or asked in person or on paper.
    has_begun = participant.messages or participant.responses or participant.superseded
    may_screen = participant.ended == "excluded" or not (has_begun or participant.ended)
    if may_screen and (change.fields or change.group is not None):
        _screen(turn)


def _ask_in_new_language(turn: Turn, language: str) -> None:
    response = turn.response
    if response and language in response.wordings and not turn.participant.visits[response.visit].language:
        response.language = language
        transitions.start_afresh(turn)
    elif response is None:
        transitions.start_afresh(turn)


def _set_identity(turn: Turn, name: str | None, fields: dict[str, str]) -> None:
    if name is not None and (name or None) != turn.identity.name:
        turn.log(IdentityChanged("name", turn.identity.name, name or None))
        turn.identity.name = name or None
    known = turn.record.fields
    for field, value in fields.items():
        if (value or None) != known.get(field):
            what = FIELD_PREFIX + field if field in DETAILS else field
            turn.log(IdentityChanged(what, known.get(field), value or None))
    sort_fields(turn, known | fields)


def sort_fields(turn: Turn, fields: dict[str, str]) -> None:
    """Study data goes with the answers, and everything else with the identity."""
    turn.participant.fields, turn.identity.fields = {}, {}
    for name, value in fields.items():
        if value:
            (turn.participant if turn.study.is_study_data(name, value) else turn.identity).fields[name] = (
                value
            )


def set_address(turn: Turn, channel: ChannelName, address: str | None) -> None:
    participant, identity = turn.participant, turn.identity
    if participant.opted_out and participant.ended is None:
        turn.log(Changed("opted_out", True, False))
    if channel != participant.channel:
        turn.log(Changed("channel", participant.channel, channel))
    turn.log(IdentityChanged("address", identity.address, address))
    transitions.set_address(turn, is_known=_is_reachable(channel, address))
    if participant.messages:
        links.end_for_old_address(participant)
    participant.channel = channel
    identity.address, identity.link, identity.link_expires_at = address, None, None


def issue_link(turn: Turn, issue: IssueLink) -> None:
    """A new link ends the one before it."""
    if not (traits := turn.participant.traits).joins_by_link:
        raise InputError(
            f"{turn.participant.id} uses {traits.label}. Change the channel to {TRAITS[LINK_CHANNEL].label} first."
        )
    expires_at = turn.study.link_expires.after(turn.now, turn.zone)
    turn.identity.link, turn.identity.link_expires_at = issue.link, expires_at
    turn.log(LinkIssued(expires_at.isoformat(timespec="seconds")))


def link_works(record: Record, link: str, now: datetime) -> bool:
    identity = record.identity
    if not (identity.link and identity.link_expires_at) or record.participant.ended not in (None, "declined"):
        return False
    return hmac.compare_digest(identity.link, link) and now < identity.link_expires_at


def open_link(turn: Turn, opened: OpenLink) -> None:
    if not link_works(turn.record, opened.link, turn.now):
        raise InputError("This link has been used, replaced or has expired.")
    set_address(turn, turn.participant.channel, opened.address)
    turn.replying = True
    transitions.hear(turn)
    transitions.settle_stop(turn)  # opening the link is as good as START
    if turn.participant.awaits_decision:
        holds.explain(turn)
    else:
        commands.start(turn, "")
