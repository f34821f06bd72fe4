"""Decides what a patient's message is, and answers it with at most one of ours.

The first of these that applies decides: an opt-out, a hold, what follows words of self-harm, a reply to
staff, a reply to an offer, an answer, a command, small talk, a probable answer, text for staff.
"""

from datetime import timedelta

from flows.chat import (
    agenda,
    answers,
    commands,
    holds,
    interpretation,
    late_corrections,
    notes,
    offers,
    questions,
    reply_order,
    transitions,
)
from flows.delivery import links, outbox
from flows.events import Received
from flows.inputs import Reply
from flows.questionnaire import sittings
from flows.reading import (
    Command,
    ForClinic,
    Ignored,
    Picked,
    Reading,
    SwitchLanguage,
    Unclear,
    is_urgent,
    read_reply,
)
from flows.reading.concerns import is_self_harm
from flows.reading.small_talk import agreement, small_talk
from flows.state import Prompt
from flows.turn import Turn

LONGEST_TEXT = 4096
_STAMP_PRECISION = timedelta(seconds=1)
# Time to answer a question that is on its way, before we say that an earlier reply was not saved.
_TIME_TO_ANSWER = timedelta(seconds=30)
_SENTENCE = 5  # words
_SKIP, _BACK = Command("skip"), Command("back")


def hear(turn: Turn, reply: Reply) -> None:
    participant = turn.participant
    if participant.ended in ("erased", "excluded") or not (transitions.count_message(turn) or reply.switched):
        return
    # By both clocks, since ours may have been wrong when it gave `arrived_at`.
    sent_at = reply.written_at and max(reply.arrived_at, reply.written_at)
    is_dated = participant.first_enrolled_at is None  # a corrected time of enrolment is only rough
    if sent_at and is_dated and sent_at < participant.enrolled_at - _STAMP_PRECISION <= turn.now:
        return  # sent before enrolment, and found later in the provider's log
    turn.replying = reply_order.is_fresh(turn, reply)
    text = reply.text[:LONGEST_TEXT]
    if participant.opted_out:
        turn.log(Received(text, "stop" if reply.switched else "opted out"))
        holds.hear_opted_out(turn, reply, text)
        return
    if reply.switched:
        turn.log(Received(text, "start"))
        transitions.hear(turn)
        if participant.awaits_decision:
            holds.explain(turn)
        else:
            commands.start(turn, turn.text("restarted"))
        return
    reading = interpretation.read(turn, reply)
    if reading == Ignored("courtesy") and participant.staff_spoke:
        reading = ForClinic()
    # Any words fit a free-text item, so those that cannot be its answer are a message like any other.
    if interpretation.is_written_answer(reading) and not _may_be_saved(turn, reply, reading):
        is_message = is_urgent(text) or isinstance(read_reply(text, None, turn.language), ForClinic)
        reading = ForClinic() if is_message else reading
    # A STOP that did not opt the address out is older than the last START.
    if (isinstance(reading, Ignored) and not _decides_something(turn, reading)) or reading == Command("stop"):
        turn.log(Received(text, reading.reason if isinstance(reading, Ignored) else "old stop"))
        return
    transitions.hear(turn)
    # The transcript has the message before what it caused, but how it was read is known only afterwards.
    place = len(turn.events)
    read_as = _respond(turn, reply, reading, text)
    shown = f"[button {text.rpartition(':')[2]}]" if reply.kind == "tap" else text
    turn.events.insert(place, Received(shown, read_as))


def _may_be_saved(turn: Turn, reply: Reply, reading: Reading) -> bool:
    prompt, response = turn.participant.prompt, turn.response
    if not (prompt and response) or turn.participant.awaits_decision or _is_on_the_form(turn):
        return False
    return reply_order.answers(turn, prompt, reply, reading) and not (
        reply_order.is_in_doubt(turn, prompt, reply)
        or reply_order.is_too_soon(turn, prompt, reply, reading)
        or sittings.is_stale(turn, response)
    )


def _decides_something(turn: Turn, reading: Ignored) -> bool:
    """An "ok" with no open question may still accept an offer."""
    return reading.reason == "courtesy" and turn.participant.offer is not None


def _respond(turn: Turn, reply: Reply, reading: Reading, text: str) -> str:
    """Returns how the message was read, for the transcript."""
    participant = turn.participant
    is_typed = reply.kind != "tap"
    is_free_text = is_typed and isinstance(reading, ForClinic | Unclear)
    is_written_answer = interpretation.is_written_answer(reading)
    if (is_free_text or is_written_answer) and (reason := holds.reason_in(turn, text, is_written_answer)):
        if reply.doubtful or not (is_written_answer and holds.is_anothers_death(turn, reason, text)):
            holds.begin(turn, reason, text)
            return reason.replace("_", " ")
        outcome = _obey(turn, reply, reading, text)
        notes.file_for_staff(turn, text, urgent=False)
        return outcome or interpretation.describe(reading, reply)
    if participant.awaits_decision or participant.ended == "deceased":
        holds.hear_held(turn, reply, reading, text)
        return "on hold"
    is_in_crisis = is_typed and notes.is_in_crisis(turn)
    if is_in_crisis and (is_free_text or is_written_answer or agreement(text, turn.language)):
        notes.hear_in_crisis(turn, reply, reading, text)
        return "for the clinic"
    if late_corrections.hear(turn, reply, reading, text) and not _says_more(turn, reading, text):
        return "a late correction"
    prompt = participant.prompt
    if prompt and is_typed and reply_order.is_in_doubt(turn, prompt, reply):
        transitions.doubt_question(turn, prompt)
        is_about_it = isinstance(reading, Picked | Unclear) or reading in (_SKIP, _BACK)
        if is_about_it and not _says_more(turn, reading, text):
            notes.ask_within_limit(turn, "not_saved")
            return "before the question"
    if participant.staff_spoke and is_typed and isinstance(reading, Picked | Unclear | ForClinic):
        notes.pass_to_staff(turn, reply, reading, text)
        return "for the clinic"
    if offer := participant.offer:
        may_accept = not offer.is_change and is_typed and agreement(text, turn.language) in ("yes", "ok")
        if prompt and may_accept and not _can_have_read(turn, prompt, reply, Picked(offer.option)):
            return "before the question"
        if outcome := offers.settle(turn, offer, reply, reading):
            return outcome
    if isinstance(reading, Ignored):
        return reading.reason
    if is_free_text and reply.kind == "text" and (outcome := _hear_free_text(turn, reply, reading, text)):
        return outcome
    if isinstance(reading, ForClinic) or (is_typed and _says_more(turn, reading, text)):
        notes.keep(turn, reply, text)
        return "for the clinic"
    if participant.ended != "withdrawn" and (outcome := _obey(turn, reply, reading, text)):
        return outcome
    return interpretation.describe(reading, reply)


def _says_more(turn: Turn, reading: Reading, text: str) -> bool:
    """Such as "112", which reads as a number out of range, "HELP!!!", or a sentence of everyday words."""
    is_sentence = len(text.split()) >= _SENTENCE and not any(map(str.isdigit, text))
    if reading == Unclear("other") and (is_sentence or interpretation.has_unknown_word(turn, text)):
        return True
    return (isinstance(reading, Unclear) or reading == Command("help")) and is_urgent(text, expects_pain=True)


def _hear_free_text(turn: Turn, reply: Reply, reading: Reading, text: str) -> str | None:
    participant = turn.participant
    if is_self_harm(text) or text.strip() == turn.study.emergency:
        notes.keep(turn, reply, text)
        return "for the clinic"
    if not (participant.ended or _is_on_the_form(turn)) and offers.make(turn, reply, reading, text):
        return "offered"
    talk = None if is_urgent(text) else small_talk(text, turn.language)
    if talk == "who":
        notes.say_who_we_are(turn, text)
    elif talk == "confused" and not participant.ended:
        notes.explain(turn, text)
    elif talk != "courtesy" or (participant.prompt and not turn.response):
        return None  # an "ok" is not consent, so that question is asked again
    return talk


def _is_on_the_form(turn: Turn) -> bool:
    prompt = turn.participant.prompt
    return prompt is not None and (prompt.by_link or links.by_link(turn))


def _obey(turn: Turn, reply: Reply, reading: Reading, text: str) -> str | None:
    """Acts on an answer or a command. Returns why not, if it was passed over."""
    prompt, response = turn.participant.prompt, turn.response
    is_answer = isinstance(reading, Picked | Unclear) or reading == _SKIP
    if _is_on_the_form(turn) and (is_answer or reading in (_BACK, Command("help"))):
        notes.point_to_link(turn)
        return "not saved: asked by link"
    if prompt and is_answer and not _can_have_read(turn, prompt, reply, reading):
        return "before the question"
    if reading == _BACK and prompt and reply_order.has_gone_on(prompt, reply):
        notes.ask_within_limit(turn, "not_saved")
        return "before the question"
    is_change = isinstance(reading, Picked) or reading in (_SKIP, _BACK)
    if response and is_change and agenda.restart_if_stale(turn):
        questions.ask(turn, turn.text("reply_not_saved"), turn.text("starts_again"))
        return "not saved: started again"
    if prompt is None and is_answer and agenda.answer_came_late(turn, text):
        return "too late"
    if prompt and isinstance(reading, Picked):
        answers.pick(turn, prompt, reading)
    elif prompt and response and reading == _SKIP:
        answers.skip(turn, prompt, response)
    elif isinstance(reading, Command | SwitchLanguage):
        transitions.forgive(turn)
        if transitions.count_reply(turn):
            commands.obey(turn, reading)
    else:
        notes.ask_again(turn, reply, reading, text)
    return None


def _is_unannounced(turn: Turn) -> bool:
    """Whether no reply of ours is on its way, though the question is withheld or the patient is part-way."""
    participant, response = turn.participant, turn.response
    if participant.outbox:
        is_part_way = response is not None and bool(response.answers)
        return is_part_way and not any(each.is_reply or each.sending for each in participant.outbox)
    return turn.is_held or participant.paused or not turn.study.send_times.holds(turn.now, turn.zone)


def _can_have_read(turn: Turn, prompt: Prompt, reply: Reply, reading: Reading) -> bool:
    """If not, the patient hears that the reply was not saved, unless the question is about to arrive."""
    if not reply_order.answers(turn, prompt, reply, reading):
        began_at = prompt.began_at
        may_have_seen_it = began_at is not None and began_at <= reply.arrived_at
        is_found_late = began_at is not None and turn.now - began_at > reply_order.FOUND_LATE_AFTER
        if may_have_seen_it or is_found_late or prompt.stalled or (not began_at and _is_unannounced(turn)):
            notes.ask_within_limit(turn, "not_saved")
        # Probably a duplicate, but the times may be wrong, so say later that it was not saved.
        elif began_at and prompt.sent_at and notes.ask_within_limit(turn, "not_saved"):
            outbox.delay_last(turn, _TIME_TO_ANSWER)
        return False
    is_too_soon = not isinstance(reading, Unclear) and reply_order.is_too_soon(turn, prompt, reply, reading)
    if is_report_lost := reply_order.is_report_lost(turn, prompt, reply):
        transitions.distrust_reports(turn)
    if is_too_soon and notes.ask_within_limit(turn, "not_saved") and not is_report_lost:
        # A second copy straight after the first would be answered twice, so it waits. An answer withdraws it.
        is_on_its_way = prompt.left_at is None or reply_order.repeats_last_answer(turn, reading)
        outbox.delay_last(turn, _TIME_TO_ANSWER if is_on_its_way else timedelta())
    return not is_too_soon
