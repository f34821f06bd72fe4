"""Sets a response aside so that it can be given again, and says when one has been left too long."""

from datetime import timedelta

from flows.events import Changed, Superseded
from flows.state import Response
from flows.turn import Turn

_STILL_ANSWERING = timedelta(minutes=10)


def supersede(turn: Turn, response: Response, why: str) -> None:
    del turn.participant.responses[response.key]
    if response.answers:
        response.superseded_at = turn.now
        if response.status == "in_progress":
            response.status = "expired"
        turn.participant.superseded.append(response)
        turn.log(Superseded(response.key, why))


def put_back(turn: Turn, response: Response) -> bool:
    """Undoes a fresh start, unless the visit has been answered or repeated since. Returns whether it did."""
    participant = turn.participant
    visit, fresh = participant.visits.get(response.visit), participant.responses.get(response.key)
    is_same_visit = visit and visit.opened_at and visit.opened_at <= response.started_at
    if not (visit and is_same_visit) or response.completed_at or (fresh and fresh.answers):
        return False
    participant.superseded.remove(response)
    participant.responses[response.key] = response
    response.status = "in_progress" if visit.status in ("open", "planned") else "expired"
    response.superseded_at, response.marked_at = None, turn.now
    turn.log(Changed(f"{response.key} superseded", True, False))
    return True


def is_stale(turn: Turn, response: Response) -> bool:
    """Whether its first answer is older than the study's `sitting`. Nobody is interrupted while answering."""
    sitting = turn.study.sitting
    if sitting is None or response.status != "in_progress" or not response.answers:
        return False
    times = [answer.at for answer in response.answers.values()]
    is_answering = turn.now - max(times) < min(_STILL_ANSWERING, sitting.roughly)
    return not is_answering and sitting.after(min(times), turn.zone) < turn.now
