"""How a record is laid out in its hash, so that a turn reads and writes only what it needs.

| field | holds |
|---|---|
| `state` | the participant, without responses and without what is archived |
| `r:KEY` | a response |
| `v:KEY`, `a:ID`, `t:KEY` | an archived visit, alert or free text |
| `live`, `summary` | once there is an archive: the keys of the other responses, and `archive.summary` |
| `rev`, `head`, `salts` | the revision, and the audit trail's last link and salts |
| `updated` | when a response, visit or alert last changed, in milliseconds |
| `inherited` | in a restored or copied store: the serial of the question that the original had sent |
| `inherited_serials` | new questions' serials start after this, so that none is one that the original gave out |
"""

from collections.abc import Mapping
from datetime import datetime
from operator import attrgetter
from typing import TypeVar

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from flows.reading import is_urgent
from flows.state import Alert, Identity, Participant, Record, Response, Visit
from storage import archive
from storage.archive import Part
from storage.chain import Salts
from storage.keys import Ref

_Key = TypeVar("_Key", str, int)
INHERITED, INHERITED_SERIALS = "inherited", "inherited_serials"
RESPONSE, _VISIT, _ALERT, _TEXT = "r:", "v:", "a:", "t:"

_encode = msgspec.json.encode
_decode_participant = msgspec.json.Decoder(Participant).decode
_decode_response = msgspec.json.Decoder(Response).decode
_decode_visit = msgspec.json.Decoder(Visit).decode
_decode_alert = msgspec.json.Decoder(Alert).decode
_decode_text = msgspec.json.Decoder(str).decode
_decode_part = msgspec.json.Decoder(Part).decode
_decode_identity = msgspec.json.Decoder(Identity).decode
_decode_salts = msgspec.json.Decoder(Salts).decode


class Division(Struct, frozen=True):
    """How a record that has an archive was divided when it was stored."""

    archived: Part  # as much as was loaded; without responses if that is all of it
    live: bytes
    summary: bytes


class Snapshot(Struct, frozen=True):
    """A record as it was stored at one revision."""

    ref: Ref
    record: Record
    revision: str
    head: str  # the audit trail's last link
    salts: Salts
    updated: int = 0
    inherited: int | None = None
    division: Division | None = None
    is_whole: bool = True  # False: of the archive, it has only the summary

    @property
    def participant(self) -> Participant:
        return self.record.participant

    @property
    def identity(self) -> Identity:
        return self.record.identity


def decode_snapshot(
    ref: Ref, fields: dict[bytes, bytes], identity: bytes | None, *, is_whole: bool = True
) -> Snapshot:
    participant, division = _decode_participant(fields[b"state"]), None
    person = _decode_identity(identity) if identity else Identity()
    responses = [_decode_response(value) for name, value in fields.items() if name.startswith(b"r:")]
    if person.inbox and not participant.schedule.study:
        _mark_urgent(participant, person)
    if floor := fields.get(b"inherited_serials"):
        participant.prompts = max(participant.prompts, int(floor))
    if b"live" in fields:
        archived = _decode_archive(fields) if is_whole else _decode_part(fields[b"summary"])
        division = Division(archived, fields[b"live"], fields[b"summary"])
        participant.visits = archived.visits | participant.visits
        participant.alerts = sorted(archived.alerts + participant.alerts, key=attrgetter("id"))
        person.texts = archived.texts | person.texts
        responses += archived.responses.values()
    responses.sort(key=lambda response: (response.started_at, response.key))
    participant.responses = {response.key: response for response in responses}
    return Snapshot(
        ref,
        Record(participant, person),
        fields[b"rev"].decode(),
        fields[b"head"].decode(),
        _decode_salts(fields[b"salts"]),
        int(fields.get(b"updated", 0)),
        int(fields[b"inherited"]) if b"inherited" in fields else None,
        division,
        is_whole,
    )


def _mark_urgent(participant: Participant, identity: Identity) -> None:
    """Format 1 did not sort the messages that wait for staff."""
    for alert in participant.open_alerts:
        alert.urgent = alert.urgent or is_urgent(identity.inbox.get(alert.id, ""))


def _decode_archive(fields: dict[bytes, bytes]) -> Part:
    visits = [
        (name[2:].decode(), _decode_visit(value)) for name, value in fields.items() if name[:2] == b"v:"
    ]
    visits.sort(key=lambda pair: (_began(pair[1]), pair[1].occurrence, pair[0]))
    alerts = [_decode_alert(value) for name, value in fields.items() if name[:2] == b"a:"]
    texts = {int(name[2:]): _decode_text(value) for name, value in fields.items() if name[:2] == b"t:"}
    return Part(visits=dict(visits), alerts=sorted(alerts, key=attrgetter("id")), texts=texts)


def _began(visit: Visit) -> float:
    moment = visit.opened_at or visit.closed_at or visit.due_at
    return moment.timestamp() if moment else 0


class Edit:
    """The fields that turn a stored record into a new one."""

    def __init__(self, before: Snapshot | None, record: Record, now: datetime) -> None:
        self.set: dict[str, bytes] = {}
        self.unset: list[str] = []
        self.division: Division | None = None
        self.needs_whole = False  # these fields would store a part of the summary as if it were the original
        participant = record.participant
        self._compare(RESPONSE, before.participant.responses if before else {}, participant.responses)
        if (before and before.division) or not archive.is_short(participant):
            state = self._divide(before, record, now)
        else:
            state = replace(participant, responses={})
        self.set["state"] = _encode(state)
        identity = _unarchived(record.identity, self.division)
        is_changed = before is None or identity != _unarchived(before.identity, before.division)
        self.identity = _encode(identity) if is_changed else None  # it has a key of its own

    def _divide(self, before: Snapshot | None, record: Record, now: datetime) -> Participant:
        participant, old = record.participant, archive.old_part(record, now)
        was = before.division if before and before.division else Division(Part(), b"", b"")
        is_whole = before is None or before.is_whole
        if not is_whole and old == was.archived:
            summary = was.summary
        else:
            self.needs_whole = not (is_whole or old.includes(was.archived))
            self._compare(_VISIT, was.archived.visits, old.visits)
            self._compare(_ALERT, _by_id(was.archived.alerts), _by_id(old.alerts))
            self._compare(_TEXT, was.archived.texts, old.texts)
            summary = _encode(archive.summary(old))
        live = _encode(sorted(participant.responses.keys() - old.responses.keys()))
        for name, value, stored in (("live", live, was.live), ("summary", summary, was.summary)):
            if value != stored:
                self.set[name] = value
        self.division = Division(replace(old, responses={}) if is_whole else old, live, summary)
        archived_alerts = {alert.id for alert in old.alerts}
        return replace(
            participant,
            responses={},
            visits={key: visit for key, visit in participant.visits.items() if key not in old.visits},
            alerts=[alert for alert in participant.alerts if alert.id not in archived_alerts],
        )

    def _compare(self, prefix: str, old: Mapping[_Key, object], new: Mapping[_Key, object]) -> None:
        if old == new:
            return
        self.set |= {f"{prefix}{key}": _encode(value) for key, value in new.items() if old.get(key) != value}
        self.unset += [f"{prefix}{key}" for key in old if key not in new]


def _by_id(alerts: list[Alert]) -> dict[int, Alert]:
    return {alert.id: alert for alert in alerts}


def _unarchived(identity: Identity, division: Division | None) -> Identity:
    if not (division and (archived := division.archived.texts)):
        return identity
    return replace(identity, texts={key: text for key, text in identity.texts.items() if key not in archived})
