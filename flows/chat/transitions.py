"""The chat's state (`flows.state.Chat`), and every change to it. No other part of the engine writes it.

The state has four parts, which change independently. Whose turn it is on a shared phone is in `shared_phone`.

Standing: whether we may start a message. Only `open` allows it.

    from            event                                  to
    no address      set_address                            open
    any             set_address to none                    no address
    any             mirror_opt_out after STOP,             opted out
                    keep_opted_out
    opted out       mirror_opt_out after START,            open
                    set_address
    open            set_paused                             paused, and back
    open            note_send: AddressFailed               undeliverable
    undeliverable   hear, retry, set_address               open
    any             end, screen                            ended: declined, withdrawn, erased, excluded or deceased
    declined        undo_decline, forget_invitation        open
    excluded        screen                                 open
    withdrawn,      reinstate                              open
    deceased

Hold: what waits for staff. `unread` holds reminders, and a new visit for three days. The others hold everything.

    from            event                                  to
    any weaker      hold                                   unread < may_stop < wrong_person < death
    unread          messages_read, staff_wrote, answered   none
    may_stop        ask_whether_to_stop                    may_stop, and YES opts out until we write again
    may_stop        mirror_opt_out, settle_stop            unread if another message is open, or else none
    wrong_person    set_address                            none
    any             lift_hold, set_paused to False, end    none
    none            reinstate                              the undecided hold that `end` set aside
    any             restore_hold                           the one from before a stranger wrote

Question: the one item, or the consent, that a reply would answer.

    from            event                                  to
    any             point_at, go_back_to, invite           unsent
    any but none    start_afresh, and so a new address,    unsent
                    STOP, START, a hold of everything
                    or doubt_question
    unsent          note_send: Leased                      sending   (`began_at` is set)
    sending         note_send: Accepted                    sent      (`sent_at` is set)
    sent            note_send: Reported                    queued (`is_queued`) or gone (`left_at` is set)
    any             moved_elsewhere                        stalled
    sending         note_send: Failed, certainly           unsent
    sending         note_send: Failed, outcome unknown     sending, with one more in `doubts`
    any             note_send: GivenUp                     stalled
    sent            note_send: NotDelivered, only copy     stalled, and counts as never seen
    stalled         asked                                  unsent, or as before if a send had begun
    any             close_question, close_visit, end       none
    any             finish_visit                           none, but BACK works until `back_until`

Attention: how the next message from the patient is treated.

    from            event                                  to
    any             note_send: Leased, from staff          with staff: a reply is not read as an answer
    with staff      note_send: Leased, a question          listening
    any             note_crisis                            in crisis, for a day: words go to staff as urgent
    in crisis       note_send: Leased, a question          listening
    listening       set_offer                              offering: YES or the number saves the offer
    offering        set_offer, asked, close_question,      listening
                    a hold of everything, a later message
    listening       strike, more than MAX_STRIKES times    quiet: unclear replies get no answer
    quiet           close_question, reminded, forgive,     listening
                    retry, staff_wrote, hear after a day,
                    a hold of everything
"""

from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import assert_never

from flows.delivery import attempts, news, outbox
from flows.events import Changed, OptedIn, OptedOut
from flows.inputs import DeliveryResult
from flows.questionnaire.alerts import A_MESSAGE, retract_open
from flows.state import Ending, Message, Pace, Prompt, Response
from flows.state.chat import Hold, Offer
from flows.state.visit import Behind
from flows.study.durations import Duration
from flows.turn import Turn

BACK_WINDOW = timedelta(minutes=10)
REDELIVER_AFTER = timedelta(hours=2)
MAX_REPLIES_A_MINUTE = 120
MAX_STRIKES = 3
MAX_ANSWERLESS_REPLIES = 30  # messages that we send in a row without getting an answer
MAX_URGENT_REPLIES_A_DAY = 20
_COPIES_TRACKED = 4
_CLOCKS_AGREE = range(-15, 3)  # seconds; a slow call makes our clock look behind
_CAME_BACK = "the patient has started again"
_DAY = timedelta(days=1)
_STRENGTH: tuple[Hold, ...] = ("unread", "may_stop", "wrong_person", "death")


# Standing


def mirror_opt_out(turn: Turn) -> bool:
    """Copies the address's opt-out to the participant. Returns whether that changed it."""
    chat, address = turn.participant, turn.address
    # The address may have been read before the participant, and so be the older of the two.
    if address.changes <= chat.address_changes or chat.ended in ("erased", "excluded"):
        return False
    chat.address_changes = address.changes
    if address.opted_out == chat.opted_out:
        return False
    chat.opted_out = address.opted_out
    outbox.withdraw_all(turn)
    start_afresh(turn)
    turn.log(OptedOut() if address.opted_out else OptedIn())
    if not address.opted_out:
        retract_open(turn, "opt_out", _CAME_BACK)
    settle_stop(turn)
    return True


def set_address(turn: Turn, is_known: bool) -> None:
    chat = turn.participant
    outbox.withdraw_all(turn)
    start_afresh(turn)
    chat.reachable, chat.address_changes = is_known, 0
    chat.opted_out = chat.undeliverable = chat.gets_reports = False
    retract_open(turn, "undeliverable", "the address has been changed")
    _settle_undecided(turn, "wrong_person")
    if chat.hold == "wrong_person":
        lift_hold(turn)


def keep_opted_out(turn: Turn) -> bool:
    """The patient said STOP while the participant had another address. Returns whether that is news."""
    if is_news := not turn.participant.opted_out:
        turn.participant.opted_out = True
        turn.log(OptedOut())
    return is_news


def forget_invitation(turn: Turn) -> None:
    """It went to someone else, so the patient is treated as never having heard from us."""
    chat = turn.participant
    if chat.ended == "declined":
        chat.ended = None
        retract_open(turn, "opt_out", "it came from a wrong address")
    close_visit(turn)
    chat.invited_at = chat.heard_at = chat.crisis_at = None
    chat.pace = Pace()


def set_paused(turn: Turn, paused: bool) -> None:
    if not paused:
        lift_hold(turn)
    if turn.participant.paused != paused:
        turn.participant.paused = paused
        turn.log(Changed("paused", not paused, paused))
        if paused:
            outbox.withdraw_questions(turn)


def screen(turn: Turn, is_excluded: bool) -> None:
    turn.participant.ended = "excluded" if is_excluded else None


def end(turn: Turn, ending: Ending) -> None:
    chat = turn.participant
    close_visit(turn)
    chat.ended = ending
    waiting = chat.hold if chat.awaits_decision and ending in ("withdrawn", "deceased") else None
    if waiting and is_stronger(waiting, chat.undecided[0] if chat.undecided else None):
        chat.undecided = waiting, chat.held_at or turn.now
    if ending == "deceased":
        _settle_undecided(turn, "death")
    lift_hold(turn)
    if ending != "declined":
        outbox.withdraw_all(turn)
        chat.back_to = None
    if ending == "erased":
        chat.reachable = False


def undo_decline(turn: Turn) -> None:
    if turn.participant.ended == "declined":
        turn.participant.ended = None
        turn.log(Changed("declined", True, False))
        if not turn.participant.opted_out:
            retract_open(turn, "opt_out", _CAME_BACK)


def reinstate(turn: Turn) -> None:
    """Undoes a withdrawal or a recorded death. An opt-out stays, and a hold that nobody decided comes back."""
    chat = turn.participant
    undecided, chat.ended, chat.undecided = chat.undecided, None, None
    if undecided and is_stronger(undecided[0], chat.hold):
        hold(turn, undecided[0])
        chat.held_at = undecided[1]  # which is how its message is found


def retry(turn: Turn) -> None:
    """Staff are sending the question again."""
    chat = turn.participant
    chat.undeliverable = False
    chat.pace.strikes = chat.pace.replies = 0


# Hold


def is_stronger(reason: Hold, standing: Hold | None) -> bool:
    return standing is None or _STRENGTH.index(reason) > _STRENGTH.index(standing)


def hold(turn: Turn, reason: Hold) -> None:
    chat = turn.participant
    if reason == chat.hold == "unread":
        chat.held_at = turn.now  # each message has its own three days
    elif is_stronger(reason, chat.hold):
        turn.log(Changed("hold", chat.hold, reason))
        chat.hold, chat.held_at = reason, turn.now
        if chat.awaits_decision:
            chat.offer, chat.asked_to_stop, chat.pace.strikes = None, False, 0
            outbox.withdraw_all(turn)
            start_afresh(turn)


def lift_hold(turn: Turn) -> None:
    chat = turn.participant
    if chat.hold:
        turn.log(Changed("hold", chat.hold, None))
        chat.hold, chat.held_at, chat.asked_to_stop = None, None, False


def restore_hold(turn: Turn, own: Hold | None) -> None:
    turn.participant.undecided = None
    lift_hold(turn)
    if own:
        hold(turn, own)


def _settle_undecided(turn: Turn, reason: Hold) -> None:
    chat = turn.participant
    if chat.undecided and chat.undecided[0] == reason:
        chat.undecided = None


def settle_stop(turn: Turn) -> None:
    """The patient has said whether to stop. Their other messages still wait for staff."""
    _settle_undecided(turn, "may_stop")
    if turn.participant.hold == "may_stop":
        lift_hold(turn)
        if any(alert.detail == A_MESSAGE for alert in turn.participant.open_alerts):
            hold(turn, "unread")


def ask_whether_to_stop(turn: Turn, is_asked: bool = True) -> None:
    turn.participant.asked_to_stop = is_asked


def messages_read(turn: Turn) -> None:
    """Lifts `unread` once no message alert is open."""
    chat = turn.participant
    if chat.hold == "unread" and not any(alert.kind == "message" for alert in chat.open_alerts):
        lift_hold(turn)


# Question


def point_at(turn: Turn, response: Response | None, index: int = 0) -> None:
    """Makes an item, or consent when there is no response, the open question."""
    close_question(turn)
    chat = turn.participant
    chat.prompts += 1
    chat.prompt = Prompt(serial=chat.prompts, response=response.key if response else None, index=index)


def go_back_to(turn: Turn, response: Response, index: int) -> None:
    point_at(turn, response, index)
    if turn.is_amending:
        turn.participant.back_until = turn.now + BACK_WINDOW


def start_afresh(turn: Turn) -> None:
    """Marks the open question as unsent, so that no reply answers it until it is sent again."""
    if prompt := turn.participant.prompt:
        point_at(turn, turn.response, prompt.index)


def doubt_question(turn: Turn, doubted: Prompt) -> None:
    """The patient may be looking at another question, and may go on answering that one."""
    start_afresh(turn)
    if prompt := turn.participant.prompt:
        prompt.doubted_id = doubted.provider_id or doubted.doubted_id


def moved_elsewhere(turn: Turn, response: Response | None, index: int = 0) -> None:
    """The patient is on the web form. The question is sent only once they write or a reminder is due."""
    point_at(turn, response, index)
    chat = turn.participant
    if chat.prompt:
        chat.prompt.stalled = True
    chat.heard_at, chat.back_to = turn.now, None
    answered(turn)


def asked(turn: Turn, prompt: Prompt, invitation_version: str = "", by_link: bool = False) -> None:
    """The open question is being queued, and replaces any copy in the outbox."""
    outbox.withdraw_questions(turn)
    turn.participant.offer = None
    prompt.stalled, prompt.version, prompt.by_link = False, invitation_version, by_link


def close_question(turn: Turn) -> None:
    chat = turn.participant
    if (
        not turn.replying
        and (prompt := chat.prompt)
        and prompt.began_at
        and not (prompt.by_link or prompt.stalled)
    ):
        chat.dropped_at = turn.now  # they may still answer it, which matters on a shared phone
    chat.prompt = chat.ask_again_at = chat.offer = None
    chat.pace.strikes = 0
    outbox.withdraw_questions(turn)


def invite(turn: Turn, reminders: Iterable[Duration]) -> None:
    turn.participant.invited_at = turn.now
    _plan_reminders(turn, reminders)
    point_at(turn, None)


def open_visit(turn: Turn, reminders: Iterable[Duration]) -> None:
    turn.participant.pace.replies = 0
    _plan_reminders(turn, reminders)


def _plan_reminders(turn: Turn, offsets: Iterable[Duration]) -> None:
    turn.participant.remind_at = sorted(offset.after(turn.now, turn.zone) for offset in offsets)


def close_visit(turn: Turn) -> None:
    """The open visit or the invitation is over, and so are its reminders."""
    turn.participant.remind_at = []
    close_question(turn)


def finish_visit(turn: Turn, last: Response) -> None:
    close_question(turn)
    turn.participant.dropped_at = None
    turn.participant.back_to, turn.participant.back_until = last.key, turn.now + BACK_WINDOW


def forget_last_answer(turn: Turn) -> None:
    """It was set aside, so neither BACK nor the open question may follow from it."""
    close_question(turn)
    turn.participant.back_to = None


def postpone(turn: Turn) -> None:
    turn.participant.ask_again_at = turn.study.later.after(turn.now, turn.zone)


def cancel_postponement(turn: Turn) -> None:
    turn.participant.ask_again_at = None


def set_offer(turn: Turn, offer: Offer | None) -> None:
    turn.participant.offer = offer


def expect_reports(turn: Turn) -> None:
    """Reports came for someone else on this address, so answers wait for them."""
    turn.participant.gets_reports = True


def ask_who(turn: Turn) -> None:
    if prompt := turn.participant.prompt:
        prompt.asks_who = True


def tick(prompt: Prompt, options: tuple[int, ...]) -> None:
    prompt.ticked = options


def distrust_reports(turn: Turn) -> None:
    """Until the next report comes, answers do not wait for one."""
    turn.participant.gets_reports = False


def reminded(turn: Turn) -> None:
    chat = turn.participant
    # One reminder stands for all that fell due during an outage or a night.
    chat.remind_at = [at for at in chat.remind_at if at > turn.now]
    chat.ask_again_at = None
    chat.pace.strikes = 0


def note_send(turn: Turn, piece: news.News) -> None:
    match piece:
        case news.Leased(message):
            message.first_showing = False
            _note_speaker(turn, message)
            if (prompt := _carried_by(turn, message)) and prompt.began_at is None:
                prompt.began_at, message.first_showing = turn.now, True
                if (response := turn.response) and not response.answers:
                    response.started_at = turn.now  # time in the outbox does not count as time to answer
        case news.Accepted(message, result):
            if (prompt := _carried_by(turn, message)) and prompt.began_at:
                if prompt.provider_id and not prompt.left_at and turn.participant.gets_reports:
                    prompt.earlier_ids = (*prompt.earlier_ids, prompt.provider_id)[-_COPIES_TRACKED:]
                prompt.provider_id, prompt.stalled = result.provider_id, False
                prompt.left_at = prompt.left_at or message.early_reports.get(result.provider_id)
                prompt.sent_at = prompt.sent_at or result.began_at
                prompt.copies += 1
                if message.first_showing:
                    # The call began a moment after the lease; a reply between the two preceded the question.
                    prompt.began_at, prompt.provider_at = result.began_at, result.provider_at
                    lead = int((result.began_at - (result.provider_at or result.began_at)).total_seconds())
                    turn.participant.clock_lead = 0 if lead in _CLOCKS_AGREE else lead
        case news.Failed(message, is_unknown):
            if (prompt := _carried_by(turn, message)) and prompt.sent_at is None:
                if is_unknown:
                    prompt.doubts += 1
                elif message.first_showing:
                    prompt.began_at = None
        case news.GivenUp(message):
            if prompt := _carried_by(turn, message):
                prompt.stalled = True
        case news.Reported(provider_id, left_at):
            _reported(turn, provider_id, left_at)
        case news.NotDelivered(result):
            _not_delivered(turn, result)
        case news.AddressFailed():
            turn.participant.undeliverable = True
        case _:
            assert_never(piece)


def _carried_by(turn: Turn, message: Message) -> Prompt | None:
    prompt = turn.participant.prompt
    return prompt if prompt and message.asks == prompt.serial else None


def _note_speaker(turn: Turn, message: Message) -> None:
    """A reply goes to whoever wrote last. That changes when a message leaves, not when it is queued."""
    chat = turn.participant
    if message.from_staff:
        chat.staff_spoke, chat.staff_spoke_at, chat.offer = True, turn.now, None
        chat.asked_to_stop, chat.crisis_at = False, None
    elif message.asks is not None:
        chat.staff_spoke, chat.staff_spoke_at, chat.crisis_at = False, None, None


def _reported(turn: Turn, provider_id: str, left_at: datetime | None) -> None:
    chat, prompt = turn.participant, turn.participant.prompt
    chat.gets_reports = True
    if prompt and provider_id in (prompt.provider_id, *prompt.earlier_ids):
        prompt.left_at = prompt.left_at or left_at
        prompt.is_queued = prompt.left_at is None
    elif left_at and chat.outbox and (message := chat.outbox[0]).sending:
        message.early_reports.setdefault(provider_id, left_at)


def _not_delivered(turn: Turn, result: DeliveryResult) -> None:
    prompt = turn.participant.prompt
    if prompt and prompt.provider_id == result.provider_id and (prompt.copies, prompt.doubts) == (1, 0):
        # Its only copy never arrived, so the next reply is not an answer to it.
        prompt.began_at = prompt.sent_at = prompt.provider_at = prompt.left_at = None
        prompt.copies, prompt.stalled = 0, True
    if prompt := attempts.prompt_to_redeliver(turn.participant, result):
        prompt.redeliveries += 1
        if prompt.redeliveries <= attempts.MAX_REDELIVERIES:
            turn.participant.ask_again_at = turn.now + REDELIVER_AFTER


# Attention


def count_message(turn: Turn) -> bool:
    """False once the patient has sent too many this minute."""
    pace, minute = turn.participant.pace, int(turn.now.timestamp() // 60)
    if pace.minute != minute:
        pace.minute, pace.heard_in_minute = minute, 0
    if pace.heard_in_minute >= MAX_REPLIES_A_MINUTE:
        return False
    pace.heard_in_minute += 1
    return True


def hear(turn: Turn) -> None:
    chat = turn.participant
    if chat.heard_at and turn.now - chat.heard_at > _DAY:
        chat.pace.replies = chat.pace.strikes = 0
    chat.heard_at = turn.now
    if chat.undeliverable:
        chat.undeliverable = False
        retract_open(turn, "undeliverable", "the patient has written from it")


def answered(turn: Turn) -> None:
    chat = turn.participant
    chat.pace.replies, chat.dropped_at = 0, None
    if chat.hold == "unread":
        lift_hold(turn)


def count_urgent_reply(turn: Turn) -> bool:
    """False once so many were sent in a day that the sender must be a machine."""
    pace = turn.participant.pace
    if pace.urgent_since is None or abs(turn.now - pace.urgent_since) > _DAY:
        pace.urgent_since, pace.urgent_replies = turn.now, 0
    pace.urgent_replies += 1
    return pace.urgent_replies <= MAX_URGENT_REPLIES_A_DAY


def count_reply(turn: Turn) -> bool:
    """False once we have sent too many replies without getting an answer."""
    turn.participant.pace.replies += 1
    return turn.participant.pace.replies <= MAX_ANSWERLESS_REPLIES


def strike(turn: Turn) -> int:
    """Counts a reply that was not an answer. Returns how many there have been in a row."""
    turn.participant.pace.strikes += 1
    return turn.participant.pace.strikes


def forgive(turn: Turn) -> None:
    turn.participant.pace.strikes = 0


def note_crisis(turn: Turn) -> None:
    turn.participant.crisis_at, turn.participant.offer = turn.now, None


def told_unread(turn: Turn) -> None:
    turn.participant.pace.told_unread_at = turn.now


def staff_wrote(turn: Turn) -> None:
    """Marks the message just queued. Someone who replies has read the patient's messages."""
    chat = turn.participant
    if chat.outbox:
        chat.outbox[-1].from_staff = True
    chat.pace.strikes = chat.pace.replies = 0
    if chat.hold == "unread":
        lift_hold(turn)


# Time


def wait_for_release(turn: Turn) -> None:
    """The study is on hold. A question that we started leaves the outbox, and falls due again on release."""
    chat = turn.participant
    if any(m.purpose == "question" and not (m.is_reply or m.sending) for m in chat.outbox):
        outbox.withdraw_questions(turn)
        if chat.prompt and chat.prompt.began_at:
            chat.ask_again_at = turn.now


def restore_reminders(turn: Turn, offsets: Iterable[Duration], began_at: datetime) -> None:
    """Puts back those that a clock that ran ahead used up."""
    chat, times = turn.participant, (offset.after(began_at, turn.zone) for offset in offsets)
    chat.remind_at = sorted(
        [at for at in chat.remind_at if at <= turn.now] + [at for at in times if at > turn.now]
    )


def advance_timers(turn: Turn, behind: Behind) -> None:
    """After a clock that was behind is set, keeps the timers that it started from all firing at once."""
    chat, now = turn.participant, turn.now

    def moved(moment: datetime | None) -> datetime | None:
        return moment and behind.moved(moment, now)

    visit = chat.visits.get(chat.open_visit or "")
    if began_at := visit.opened_at if visit else chat.invited_at:
        chat.remind_at = [at + (behind.moved(began_at, now) - began_at) for at in chat.remind_at]
    if chat.heard_at and (step := behind.moved(chat.heard_at, now) - chat.heard_at):
        chat.ask_again_at = chat.ask_again_at and min(
            chat.ask_again_at + step, turn.study.later.after(now, turn.zone)
        )
        chat.back_until = chat.back_until and min(chat.back_until + step, now + BACK_WINDOW)
    chat.invited_at, chat.heard_at = moved(chat.invited_at), moved(chat.heard_at)
    chat.held_at, chat.crisis_at = moved(chat.held_at), moved(chat.crisis_at)


def rewind_timers(turn: Turn) -> None:
    """After the clock goes back, moves stored times that now lie too far ahead, so that timers still fire."""
    chat, now = turn.participant, turn.now

    def by(limit: datetime, moment: datetime | None) -> datetime | None:
        return moment and min(moment, limit)

    for message in chat.outbox:
        message.queued_at = min(message.queued_at, now)
        message.ready_at = min(message.ready_at, now + attempts.LEASE if message.sending else now)
    if (prompt := chat.prompt) and prompt.began_at and prompt.began_at > now:
        prompt.began_at, prompt.sent_at = now, by(now, prompt.sent_at)
        prompt.left_at = by(now, prompt.left_at)
        if prompt.provider_at and prompt.provider_at > now:
            prompt.provider_at = None
    chat.back_until = by(now + BACK_WINDOW, chat.back_until)
    chat.heard_at, chat.pace.told_unread_at = by(now, chat.heard_at), by(now, chat.pace.told_unread_at)
    chat.staff_spoke_at, chat.dropped_at = by(now, chat.staff_spoke_at), by(now, chat.dropped_at)
    if turn.clock_is_behind:
        return
    visit = chat.visits.get(chat.open_visit or "")
    if (began_at := visit.opened_at if visit else chat.invited_at) and began_at > now:
        chat.remind_at = [at - (began_at - now) for at in chat.remind_at]
    chat.invited_at, chat.held_at = by(now, chat.invited_at), by(now, chat.held_at)
    chat.ask_again_at = by(
        max(turn.study.later.after(now, turn.zone), now + REDELIVER_AFTER), chat.ask_again_at
    )
