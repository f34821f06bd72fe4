"""Everything that can happen to a participant."""

from flows.inputs.from_address import AddressStatus, AttachMessage
from flows.inputs.from_form import FormInput
from flows.inputs.from_patient import AnswerInput, GiveAnswer, OpenLink, Reply
from flows.inputs.from_staff import (
    Acknowledge,
    Correct,
    Enrol,
    Erase,
    IssueLink,
    RecordForm,
    Resend,
    SetPaused,
    StaffInput,
    StaffMessage,
    Update,
    Withdraw,
)
from flows.inputs.from_system import (
    BeginSend,
    DeliveryResult,
    NoticeResult,
    RestoreInput,
    SendDidFail,
    SenderInput,
    SendSucceeded,
    StillSending,
    Tick,
)

__all__ = [
    "Acknowledge",
    "AddressStatus",
    "AnswerInput",
    "AttachMessage",
    "BeginSend",
    "Correct",
    "DeliveryResult",
    "Enrol",
    "Erase",
    "GiveAnswer",
    "Input",
    "IssueLink",
    "NoticeResult",
    "OpenLink",
    "RecordForm",
    "Reply",
    "Resend",
    "SendDidFail",
    "SendSucceeded",
    "SenderInput",
    "SetPaused",
    "StaffInput",
    "StaffMessage",
    "StillSending",
    "Tick",
    "Update",
    "Withdraw",
]

Input = (
    FormInput | AttachMessage | Reply | GiveAnswer | OpenLink | Tick | SenderInput | RestoreInput | StaffInput
)
