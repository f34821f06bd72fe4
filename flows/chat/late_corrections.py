"""A correction that is found in the provider's list, after the patient has written again.

The new answer that followed it is not saved, so the old one would stand as if they still meant it.
"""

from flows.chat import notes, offers, reply_order
from flows.inputs import Reply
from flows.questionnaire import alerts
from flows.reading import Command, ForClinic, Reading, Unclear
from flows.reading.guesses import corrects_last_answer
from flows.turn import Turn

_BACK = Command("back")
_DETAIL = "A correction reached us late, and may be missing. Check the answers with the patient."


def reread(turn: Turn, reply: Reply, reading: Reading, text: str) -> Reading:
    """Tells staff of one, and reads it as BACK, so that the item is asked again."""
    prompt = turn.participant.prompt
    is_in_step = prompt and reply_order.answers(turn, prompt, reply, reading)
    if is_in_step and not (reply.is_followed or reply.doubtful):
        return reading
    if reading != _BACK and not _corrects_in_words(turn, reading, text):
        return reading
    alerts.keep_for_staff(turn, text, detail=_DETAIL)
    return _BACK


def _corrects_in_words(turn: Turn, reading: Reading, text: str) -> bool:
    """Such as "sorry, I meant 3", but not "I meant to ring you"."""
    if not corrects_last_answer(text) or notes.is_pressing(turn, text, expects_pain=True):
        return False
    return isinstance(reading, Unclear) or (
        isinstance(reading, ForClinic) and offers.changes_an_answer(turn, text)
    )
