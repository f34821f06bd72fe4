"""Whether a reply can be trusted to answer a question that came with a restored or copied store.

The original may have sent other messages since, and a typed reply does not say which one it answers.
"""

from bot.channels.base import Inbound, Listed
from bot.sender import Sender
from bot.turn_loop import Turns
from flows.inputs.from_system import DoubtQuestion
from flows.state import Prompt
from storage.records import Snapshot


def _question(snapshot: Snapshot) -> Prompt | None:
    prompt = snapshot.participant.prompt
    return prompt if prompt and prompt.serial == snapshot.inherited else None


def is_doubtful(snapshot: Snapshot, inbound: Inbound, sender: Sender) -> bool:
    if _question(snapshot) is None or inbound.is_inherited:
        return False
    return inbound.replayed or sender.is_behind or inbound.channel in sender.incomplete


async def note_sent(turns: Turns, sent: Listed) -> None:
    """If this store does not know the message, its own question is no longer the last on the phone."""
    store = turns.store
    holder = (await store.addresses.get(sent.channel, sent.address)).holder
    snapshot = await store.records.load_recent(holder) if holder else None
    if snapshot is None or (prompt := _question(snapshot)) is None:
        return
    is_earlier = prompt.provider_at is not None and sent.written_at < prompt.provider_at
    if not (is_earlier or await store.audit.lately_sent(snapshot.ref, sent.provider_id)):
        await turns.apply(snapshot.ref, DoubtQuestion(prompt.serial), send_now=False)
