"""What staff can do."""

from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Literal

from flows.inputs.follow_up import FollowUp
from flows.inputs.from_patient import AnswerInput
from flows.state.chat import Hold
from flows.transport import ChannelName


@dataclass(frozen=True, slots=True, kw_only=True)
class Enrol:
    id: str
    channel: ChannelName
    address: str | None = None
    language: str | None = None
    timezone: str | None = None
    group: str | None = None
    name: str | None = None
    fields: dict[str, str] = field(default_factory=dict)
    shares_phone: bool = False
    label: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Update:
    """None leaves a value as it is; an empty text removes a group, a name or a field."""

    channel: ChannelName | None = None
    address: str | None = None
    language: str | None = None
    timezone: str | None = None
    group: str | None = None
    name: str | None = None
    fields: dict[str, str] = field(default_factory=dict)
    shares_phone: bool = False
    label: str | None = None
    reason: str = ""


@dataclass(frozen=True, slots=True)
class IssueLink:
    link: str


@dataclass(frozen=True, slots=True)
class Seen:
    """What staff had before them when they chose to end a hold."""

    hold: Hold | None
    through: int  # the newest alert


@dataclass(frozen=True, slots=True)
class SetPaused:
    paused: bool
    reason: str = ""
    seen: Seen | None = None


@dataclass(frozen=True, slots=True)
class LiftHold:
    reason: str = ""
    seen: Seen | None = None


@dataclass(frozen=True, slots=True)
class Resend:
    pass


@dataclass(frozen=True, slots=True)
class StaffMessage:
    text: str


@dataclass(frozen=True, slots=True, kw_only=True)
class RecordForm:
    visit: str
    instrument: str
    answers: dict[str, AnswerInput]  # an item left out is stored as skipped
    mode: Literal["paper", "phone"]
    completed_at: datetime | None = None
    language: str | None = None
    reason: str = ""
    proxy: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class Correct:
    visit: str
    instrument: str
    item: str
    answer: AnswerInput
    reason: str


@dataclass(frozen=True, slots=True)
class Acknowledge:
    alert: int
    by: str
    reason: str = ""


@dataclass(frozen=True, slots=True)
class Withdraw:
    reason: str = ""


@dataclass(frozen=True, slots=True)
class Erase:
    answers: bool = False
    reason: str = ""


@dataclass(frozen=True, slots=True)
class Reopen:
    """Opens an expired, missed or future visit now, or extends an open one."""

    visit: str
    reason: str
    window: str | None = None  # a length of time; the visit's own by default


@dataclass(frozen=True, slots=True)
class Repeat:
    visit: str
    reason: str


@dataclass(frozen=True, slots=True)
class Restart:
    """Asks the visits that are counted from a date field again, from a new date."""

    day: date
    reason: str
    field: str | None = None  # needed where the study counts from several


@dataclass(frozen=True, slots=True, kw_only=True)
class SetRespondent:
    visit: str
    instrument: str | None = None  # None: every questionnaire of the visit
    proxy: bool = True
    reason: str


@dataclass(frozen=True, slots=True)
class Deceased:
    day: date | None = None
    reason: str = ""
    seen: Seen | None = None


@dataclass(frozen=True, slots=True)
class Reinstate:
    reason: str


@dataclass(frozen=True, slots=True)
class SetAddress:
    """For undoing an import. Unlike `Update`, it can leave any channel with no address."""

    channel: ChannelName
    address: str | None
    reason: str
    shares_phone: bool = False
    opted_out: bool = False  # the patient has opted out at their own address
    is_stranded: bool = False  # that address cannot be given back, and staff are to be told


@dataclass(frozen=True, slots=True)
class SetAside:
    """Takes back what someone else said from a wrong address. `consent` and `hold` are the patient's own."""

    answers: frozenset[tuple[str, str]] = frozenset()  # (response, item)
    consent: Literal["keep", "declined"] | None = "keep"
    hold: Literal["keep"] | Hold | None = "keep"
    reason: str = ""


StaffInput = (
    SetAddress
    | SetAside
    | Reopen
    | Repeat
    | Restart
    | SetRespondent
    | Deceased
    | Reinstate
    | Update
    | IssueLink
    | SetPaused
    | LiftHold
    | Resend
    | StaffMessage
    | RecordForm
    | Correct
    | Acknowledge
    | Withdraw
    | Erase
    | FollowUp
)
