"""A correction that reaches us out of step, after downtime or a restore.

The replies that followed it are not saved, so the old answer would stand as if the patient still meant it.
"""

from flows.chat import notes, offers, reply_order, transitions
from flows.inputs import Reply
from flows.questionnaire import alerts
from flows.reading import Command, ForClinic, Reading, Unclear
from flows.reading.guesses import corrects_last_answer
from flows.turn import Turn

_DETAIL = "A correction reached us late, and may be missing. Check the answers with the patient."


def is_one(reply: Reply, reading: Reading, text: str) -> bool:
    """BACK, or words such as "sorry, I meant 3", found in the provider's list."""
    return reply.is_listed and (
        reading == Command("back")
        or (isinstance(reading, ForClinic | Unclear) and corrects_last_answer(text))
    )


def hear(turn: Turn, reply: Reply, reading: Reading, text: str) -> None:
    """Tells staff, unless the conversation will see it through. The reply is then handled as usual."""
    prompt = turn.participant.prompt
    if _has_unsent(turn):
        # A questionnaire that the list has only now finished may be weeks older than this reply.
        transitions.end_back_window(turn)
    if prompt is None or reply_order.has_gone_on(prompt, reply):
        may_be_lost = not isinstance(reading, ForClinic)  # staff get those anyway
    else:
        is_in_step = reply_order.answers(turn, prompt, reply, reading) and not reply.doubtful
        may_be_lost = reading == Command("back") and (reply.is_followed or not is_in_step)
    if may_be_lost:
        alerts.keep_for_staff(turn, text, detail=_DETAIL)


def save_offered_change(turn: Turn, reply: Reply, text: str) -> None:
    """Asks the item again, where this reply can neither accept nor refuse the change that is on offer."""
    offer = turn.participant.offer
    if not (offer and offer.is_change and (reply.doubtful or (reply.is_listed and _has_unsent(turn)))):
        return
    alerts.keep_for_staff(turn, text, detail=_DETAIL)
    if offers.may_change(turn, offer):
        transitions.go_back_to(turn, turn.participant.responses[offer.response], offer.index)
        notes.ask_within_limit(turn, "not_saved")


def _has_unsent(turn: Turn) -> bool:
    return any(not message.attempts for message in turn.participant.outbox)
