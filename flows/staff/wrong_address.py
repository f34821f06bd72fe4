"""Takes a wrong address off a participant, and sets aside what was said from it."""

from msgspec.structs import replace

from flows.chat import agenda, transitions
from flows.events import Answered, Changed, ResponseStarted, TextGiven
from flows.inputs.from_staff import SetAddress, SetAside
from flows.questionnaire import alert_rules, alerts, flags, responses, sittings
from flows.schedule import visits
from flows.staff import endings, enrolment, shared_phone
from flows.state import Response
from flows.turn import Turn

WHY_SUPERSEDED = "answered from a wrong address"
_STRANDED = "An import was undone, and the earlier address could not be given back. Enter the right one."


def set_address(turn: Turn, change: SetAddress) -> None:
    participant = turn.participant
    if (change.channel, change.address) != (participant.channel, turn.identity.address):
        if not change.opted_out:
            alerts.retract_open(turn, "opt_out", "it came from a wrong address")
        shared_phone.confirm(turn, change.shares_phone, None, is_new_address=True)
        enrolment.set_address(turn, change.channel, change.address)
    if change.opted_out and transitions.keep_opted_out(turn):
        alerts.raise_unless_open(turn, "opt_out", alerts.OPTED_OUT)
    if change.is_stranded and not participant.ended:
        alerts.raise_unless_open(turn, "undeliverable", _STRANDED)


def set_aside(turn: Turn, change: SetAside) -> None:
    participant = turn.participant
    tainted = {
        key: wrong
        for key, response in participant.responses.items()
        if (wrong := {item for item in response.answers if (key, item) in change.answers})
    }
    keys = list(dict.fromkeys(participant.responses[key].visit for key in tainted))
    lost = [f"answers to {', '.join(keys)}"] if keys else []
    if change.hold != "keep":
        transitions.restore_hold(turn, change.hold)
    if change.consent != "keep" and _take_back_consent(turn, has_declined=change.consent == "declined"):
        lost.append("the reply to the invitation")
    if not lost:
        return
    # The open visit may have opened only because of the stranger's consent, or a visit that they finished.
    again = dict.fromkeys(filter(None, (*keys, participant.open_visit)))
    with agenda.changing_visits(turn):
        transitions.forget_last_answer(turn)
        for key, wrong in tainted.items():
            _keep_own(turn, participant.responses[key], wrong)
        for key in again:
            _ask_again(turn, key)
    if change.consent == "declined" and not participant.ended:
        transitions.end(turn, "declined")
    detail = f"An import was undone. Set aside, as someone else may have given them: {' and '.join(lost)}."
    alerts.raise_alert(turn, "set_aside", detail)


def _take_back_consent(turn: Turn, has_declined: bool) -> bool:
    """Returns whether the invitation had a reply. Consent on file was not given from any address."""
    participant, schedule = turn.participant, turn.participant.schedule
    old = "declined" if "declined" in (participant.ended, *schedule.endings) else None
    if participant.consent and participant.consent.how != "on_file":
        old, participant.consent, participant.ready_at = participant.consent.how, None, None
    transitions.forget_invitation(turn)
    schedule.endings = tuple(ending for ending in schedule.endings if ending != "declined")
    if has_declined and participant.ended:
        schedule.endings = ("declined", *schedule.endings)
    if has_reply := bool(old or has_declined):
        turn.log(Changed("consent", old, "declined" if has_declined else None))
    return has_reply


def _keep_own(turn: Turn, old: Response, wrong: set[str]) -> None:
    """The whole response is superseded, and a new one starts with the patient's own answers."""
    own = {item: answer for item, answer in old.answers.items() if item not in wrong}
    sittings.supersede(turn, old, WHY_SUPERSEDED)
    alert_rules.forget(turn, old)
    if not own:
        return
    is_over = turn.participant.visits[old.visit].status not in ("open", "planned")
    new = turn.participant.responses[old.key] = replace(
        old,
        status="expired" if is_over else "in_progress",
        completed_at=None,
        answers=own,
        language=max(own.values(), key=lambda answer: answer.at).language,
        scores={},
        score_note=None,
        flags=(),
        respondent="patient",
        superseded_at=None,
        marked_at=turn.now,
    )
    turn.log(ResponseStarted(new.key, new.mode, new.definition, new.wordings[new.language]))
    texts = turn.identity.texts
    for item, answer in own.items():
        turn.log(Answered(new.key, item, None, answer.audited))
        if answer.date:
            turn.log(TextGiven(new.key, item, answer.date.isoformat()))
        if answer.text is not None and answer.text in texts:
            # A copy, since changing the answer deletes its text, which the superseded response still needs.
            texts[key := max(texts) + 1] = texts[answer.text]
            own[item] = replace(answer, text=key)
            turn.log(TextGiven(new.key, item, texts[key]))
    for flag in old.flags:
        flags.mark(turn, new, flag)
    if old.respondent == "proxy":
        responses.mark_proxy(turn, new)
    alert_rules.apply_rules(turn, new)


def _ask_again(turn: Turn, key: str) -> None:
    """The visit keeps its window, so the schedule closes it again if that has passed."""
    visit = turn.participant.visits[key]
    if visit.status not in ("open", "completed"):
        return
    if turn.participant.ended:
        visits.close_visit(turn, key, "expired", turn.now)
        visit.cut_short = True
    else:
        endings.take_up(turn, key)
