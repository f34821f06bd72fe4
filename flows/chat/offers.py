"""Asks "Did you mean 3?" when one option is probably meant, and saves it only once that is confirmed."""

from copy import copy

from msgspec.structs import replace

from flows.chat import (
    agenda,
    answers,
    entries,
    interpretation,
    layout,
    notes,
    questions,
    reply_order,
    transitions,
)
from flows.delivery import outbox
from flows.inputs import Reply
from flows.questionnaire import responses
from flows.reading import Choices, Command, Expecting, NumberRange, Picked, Reading, Unclear, read_reply
from flows.reading.guesses import Guess, corrects_last_answer
from flows.reading.small_talk import agreement
from flows.state import Prompt
from flows.state.chat import Offer
from flows.turn import Turn


def make(turn: Turn, reply: Reply, reading: Reading, text: str) -> bool:
    """Returns whether the text was a probable answer. Consent is never guessed."""
    prompt = turn.participant.prompt
    earlier = None if prompt and reply_order.has_gone_on(prompt, reply) else _item_to_change(turn, text)
    target = earlier or prompt
    if not (target and target.response) or interpretation.quotes_another_question(turn, reply):
        return False
    found = interpretation.probable_answer(_as_if_asking(turn, target), text)
    if found is None or not (earlier or reply_order.answers(turn, target, reply, reading)):
        return False
    offer = Offer(
        option=found.option,
        response=target.response,
        index=target.index,
        is_change=earlier is not None,
        by_proxy=found.by_proxy,
    )
    urgent = not found.is_label and notes.is_pressing(turn, text, expects_pain=True)
    if not (found.has_comment or urgent) and (confirmed := _confirmed_by(turn, offer, text)):
        _accept(turn, confirmed)
        return True
    advice = _keep_comment(turn, found, text, urgent)
    if transitions.count_reply(turn):
        _send(turn, offer, advice)
    elif urgent and advice:
        outbox.say(turn, advice)
    return True


def _confirmed_by(turn: Turn, offer: Offer, text: str) -> Offer | None:
    """The standing offer, if the text is a yes with its number: "yes, 3"."""
    standing = turn.participant.offer
    if standing is None or _is_overtaken(turn, standing) or _yes_is_taken(turn, standing):
        return None
    is_same = (standing.option, standing.response, standing.index) == (
        offer.option,
        offer.response,
        offer.index,
    )
    return standing if is_same and agreement(text.split()[0], turn.language) == "yes" else None


def _as_if_asking(turn: Turn, prompt: Prompt) -> Turn:
    """A view for reading only, in which that item is the open one."""
    view = copy(turn)
    view.participant = replace(turn.participant, prompt=prompt)
    return view


def _expecting(turn: Turn, prompt: Prompt) -> Choices | NumberRange:
    return layout.expecting(_as_if_asking(turn, prompt), prompt)


def _item_to_change(turn: Turn, text: str) -> Prompt | None:
    """After a reply that was not saved, "I meant 3" is about that reply, and so about the open question."""
    participant = turn.participant
    is_after_answer = participant.pace.replies == 0 or (participant.offer and participant.offer.is_change)
    if (
        not (is_after_answer and corrects_last_answer(text))
        or (earlier := answers.last_answered(turn)) is None
    ):
        return None
    return Prompt(serial=0, response=earlier.response.key, index=earlier.item)


def _keep_comment(turn: Turn, found: Guess, text: str, urgent: bool) -> str:
    if not (found.has_comment or urgent):
        return ""
    notes.file_for_staff(turn, text, urgent)
    return notes.urgent_advice(turn, text) if urgent else notes.with_emergency(turn, "comment")


def _target(offer: Offer) -> Prompt:
    return Prompt(serial=0, response=offer.response, index=offer.index)


def _send(turn: Turn, offer: Offer, advice: str) -> None:
    prompt, target = turn.participant.prompt, _target(offer)
    expected, heading = _expecting(turn, target), layout.item_heading(turn, target)
    answer = str(offer.option)
    if isinstance(expected, Choices):
        answer = f"{offer.option}, {expected.labels[offer.option - 1].rstrip('.')}"
    elif label := entries.end_labels(_as_if_asking(turn, target), target).get(offer.option):
        answer = f"{offer.option}, {label.rstrip('.')}"
    how = "offer_number" if _yes_is_taken(turn, offer) else "offer_yes"
    ask = turn.text("offer_change" if offer.is_change else "offer", answer=answer)
    text = f"{heading}\n{ask} {turn.text(how, number=offer.option)}"
    if prompt and not offer.is_change:
        outbox.withdraw_questions(turn)
        buttons = layout.question(turn, prompt, heading).buttons
        purpose: outbox.Purpose = "note" if advice else "question"
        question = outbox.Question(text, buttons, prompt.serial)
        outbox.say(turn, advice, turn.text("offer_unsaved"), question=question, purpose=purpose)
    else:
        outbox.say(turn, advice, text)
    transitions.set_offer(turn, replace(offer, message=turn.participant.messages))


def _is_overtaken(turn: Turn, offer: Offer) -> bool:
    """Whether another message of ours has followed, so that an "ok" may be about that one."""
    return 0 < offer.message < turn.participant.messages


def _yes_is_taken(turn: Turn, offer: Offer) -> bool:
    """Whether a yes could be an answer of its own, to the offered item or the open one."""
    prompts = filter(None, (_target(offer), turn.participant.prompt))
    return any(_has_yes(turn, _expecting(turn, prompt)) for prompt in prompts)


def _has_yes(turn: Turn, expected: Expecting) -> bool:
    return isinstance(expected, Choices) and any(
        agreement(label.replace(",", " ").partition(" ")[0], turn.language) == "yes"
        for label in expected.labels
    )


def settle(turn: Turn, offer: Offer, reply: Reply, reading: Reading) -> str | None:
    """Returns how the reply was read, or None if it is not about the offer."""
    is_typed = reply.kind == "text"
    said = agreement(reply.text, turn.language) if is_typed else None
    is_answer = isinstance(reading, Picked) or reading == Command("skip")
    if offer.is_change and not _may_change(turn, offer):
        transitions.set_offer(turn, None)
        if not (is_typed and (said or is_answer or isinstance(reading, Unclear))):
            return None
        questions.ask(turn, turn.text("too_late"))
        return "too late"
    if _is_overtaken(turn, offer):
        # The phone's last question is still the offer, so a yes, or a number after a change, may be about it.
        if is_typed and is_answer and (offer.is_change or said):
            return _drop(turn, offer)
        _note_proxy(turn, offer, reading)
        return None
    if offer.is_change and is_typed:
        named = read_reply(reply.text, _expecting(turn, _target(offer)), turn.language)
    else:
        named = reading
    if said and any(not message.attempts for message in turn.participant.outbox):
        return "before the offer"  # it has not left yet, so this cannot be about it
    if said in ("yes", "ok") and (not _yes_is_taken(turn, offer) or named == Picked(offer.option)):
        return _accept(turn, offer)
    if offer.is_change and is_typed and said is None and named == Picked(offer.option):
        return _accept(turn, offer)
    # While a change is on offer, another number or SKIP could be for either item.
    if said or (offer.is_change and is_typed and (isinstance(named, Picked) or is_answer)):
        return _drop(turn, offer)
    _note_proxy(turn, offer, reading)
    return None


def _drop(turn: Turn, offer: Offer) -> str:
    transitions.set_offer(turn, None)
    if transitions.count_reply(turn):
        questions.ask(turn, turn.text("unchanged" if offer.is_change else "offer_dropped"))
    return "offer not taken"


def _note_proxy(turn: Turn, offer: Offer, reading: Reading) -> None:
    if offer.by_proxy and not offer.is_change and isinstance(reading, Picked):
        responses.mark_proxy(turn, turn.participant.responses[offer.response])


def _may_change(turn: Turn, offer: Offer) -> bool:
    """Not once BACK has lapsed, or staff have ruled the item out or set its response aside."""
    earlier = answers.last_answered(turn)
    return earlier is not None and (earlier.response.key, earlier.item) == (offer.response, offer.index)


def _accept(turn: Turn, offer: Offer) -> str:
    participant = turn.participant
    transitions.set_offer(turn, None)
    if turn.response and agenda.restart_if_stale(turn):
        questions.ask(turn, turn.text("reply_not_saved"), turn.text("starts_again"))
        return "not saved: started again"
    if offer.is_change:
        transitions.go_back_to(turn, participant.responses[offer.response], offer.index)
    if offer.by_proxy:
        responses.mark_proxy(turn, participant.responses[offer.response])
    if participant.prompt:
        answers.pick(turn, participant.prompt, Picked(offer.option))
    return str(offer.option)
