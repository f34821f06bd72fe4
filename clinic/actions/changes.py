"""Applies a staff action to a participant."""

import secrets

from bot import holding
from clinic.wiring import Clinic
from flows import inputs
from storage import server
from storage.keys import Ref
from storage.records import Snapshot


async def act(clinic: Clinic, ref: Ref, action: inputs.StaffInput, actor: str) -> Snapshot:
    """Pause, resend, reply, record a form, correct, acknowledge or withdraw. Raises InputError to refuse.

    An Update goes through `enrolling.update` and an Erase through `erase`, which also see to the address.
    """
    # With an id of its own, a commit whose reply was lost is not applied twice.
    applied = await clinic.turns.apply(ref, action, actor=actor, input_id=secrets.token_hex(8))
    return applied.snapshot


async def erase(clinic: Clinic, ref: Ref, erasure: inputs.Erase, actor: str) -> bool:
    """Whether the store's files were rewritten too, so that no old copy of the data is left in them."""
    before = await clinic.turns.load(ref)
    await act(clinic, ref, erasure, actor)
    if before.identity.address:
        address = await clinic.store.addresses.get(before.participant.channel, before.identity.address)
        await holding.release(clinic.store, address, ref, clinic.clock())
    return await server.compact(clinic.store.database)
