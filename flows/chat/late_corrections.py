"""A correction that reaches us out of step, so that the old answer could stand as if the patient still meant it."""

from flows.chat import questions, reply_order, transitions
from flows.inputs import Reply
from flows.questionnaire import alerts, navigation
from flows.reading import Command, ForClinic, Reading, Unclear
from flows.reading.guesses import corrects_last_answer
from flows.turn import Turn

_DETAIL = "A correction reached us late, and may be missing. Check the answers with the patient."


def hear(turn: Turn, reply: Reply, reading: Reading, text: str) -> bool:
    """Tells staff of one, and asks its item again where it can. Returns whether nothing more is to be done."""
    prompt, offer = turn.participant.prompt, turn.participant.offer
    is_correction = (reply.is_listed or reply.is_inherited) and (
        reading == Command("back")
        or (isinstance(reading, ForClinic | Unclear) and corrects_last_answer(text))
    )
    if is_correction and prompt and reply_order.has_gone_on(prompt, reply):
        _tell_staff(turn, text)  # we cannot tell which answer it was about
        return False
    # A new answer may have followed it, which a restored store will refuse.
    was_obeyed = is_correction and (reply.is_inherited or reply.doubtful)
    if not (was_obeyed or (reply.doubtful and offer and offer.is_change)):
        return False
    _tell_staff(turn, text)
    _go_back(turn)
    # A tap was read against the question that has just been replaced.
    return reply.kind == "tap" or (is_correction and not isinstance(reading, ForClinic))


def _tell_staff(turn: Turn, text: str) -> None:
    if not any(alert.detail == _DETAIL for alert in turn.participant.open_alerts):
        alerts.keep_for_staff(turn, text, detail=_DETAIL)


def _go_back(turn: Turn) -> None:
    """Never into a finished visit, which may be weeks older than the correction."""
    prompt, response = turn.participant.prompt, turn.response
    transitions.set_offer(turn, None)
    if prompt and response and (earlier := navigation.previous(turn, response, prompt.index)):
        transitions.go_back_to(turn, *earlier)
    # Once a reply is counted, "I meant 3" is no longer offered as a change to the item before.
    if transitions.count_reply(turn) and prompt:
        questions.ask(turn, turn.text("not_saved"))
