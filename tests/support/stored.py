"""Records made by hand and committed straight to a store, with no conversation."""

import copy

from flows.events import Event
from flows.state import Identity, Participant, Record
from storage.records import Snapshot
from storage.store import Store
from tests.support.world import START

STUDY = "neck"


def record(participant_id: str = "P1", name: str | None = None, **state) -> Record:
    usual = {"study": STUDY, "enrolled_at": START, "language": "en", "timezone": "UTC", "channel": "sms"}
    return Record(Participant(id=participant_id, **usual | state), Identity(name=name))


async def create(store: Store, participant_id: str = "P1", *events: Event, **state) -> Snapshot:
    created = await store.records.commit(
        None, record(participant_id, **state), list(events), actor="nurse", at=START
    )
    assert isinstance(created, Snapshot)
    return created


async def change(store: Store, before: Snapshot, *events: Event, input_id=None, woken=False, **state):
    changed = copy.deepcopy(before.record)
    for name, value in state.items():
        setattr(changed.participant, name, value)
    return await store.records.commit(
        before, changed, list(events), actor="nurse", at=START, input_id=input_id, woken=woken
    )
