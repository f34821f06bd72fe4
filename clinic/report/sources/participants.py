"""Turns stored participants into a data set. Pure, and blind to identity, which is stored apart."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from clinic.report.dataset import Dataset, Entry
from clinic.report.scale import Scale
from flows.protocol import Protocol
from flows.state import Participant, Response
from instruments.definition import Instrument
from instruments.psychometrics.figures import Figures


def dataset_from_participants(
    protocol: Protocol, participants: Sequence[Participant], former: Iterable[Instrument] = ()
) -> Dataset:
    """`former` holds the instruments that were answered but have since left the study file."""
    scales = {each.id: Scale.of(each) for each in (*protocol.instruments.values(), *former)}
    entries: dict[str, list[Entry]] = {key: [] for key in scales}
    for participant in participants:
        fields = participant.fields | {"group": participant.group or ""}
        for response in participant.responses.values():
            entry = _entry(participant.id, response, scales[response.instrument], fields)
            entries[response.instrument].append(entry)
    return within_study(
        Dataset("", "store", scales, entries, recruitment=_recruitment(participants)), protocol
    )


def within_study(dataset: Dataset, protocol: Protocol) -> Dataset:
    """Adds what the study file says: its name, the order of its visits, and whether its data are made up."""
    study = protocol.study
    dataset.title, dataset.synthetic = study.name, study.synthetic
    dataset.visits = [key for rule in study.schedule for key in rule.keys]
    return dataset


def _entry(participant_id: str, response: Response, scale: Scale, fields: Mapping[str, str]) -> Entry:
    answers = [response.answers.get(item) for item in scale.items]
    same_rules = scale.instrument and scale.instrument.digest == response.definition
    return Entry(
        participant_id,
        response.visit,
        [math.nan if answer is None or answer.points is None else answer.points for answer in answers],
        completed=response.status == "completed",
        gaps=[(answer.missing or "") if answer else "" for answer in answers],
        recorded_scores=None if same_rules else response.scores,
        language=response.language,
        mode=response.mode,
        validated=response.validated_wording,
        wording_version=response.wordings.get(response.language, ""),
        instrument_version=response.definition,
        started_at=response.started_at.timestamp(),
        completed_at=response.completed_at.timestamp() if response.completed_at else math.nan,
        fields=fields,
    )


def _recruitment(participants: Sequence[Participant]) -> Figures:
    reasons = Counter(reason for participant in participants for reason in participant.excluded)
    endings = Counter(participant.ended for participant in participants)
    return {
        "screened": len(participants),
        "excluded": sum(bool(p.excluded) or p.ended == "excluded" for p in participants),
        "exclusions": dict(sorted(reasons.items(), key=lambda reason: (-reason[1], reason[0]))),
        # With consent on file, the first question stands for the invitation.
        "invited": sum(bool(p.invited_at or p.responses) for p in participants),
        "declined": endings["declined"],
        "consented": sum(p.consent is not None and not p.excluded for p in participants),
        "withdrawn": sum(
            p.consent is not None and not p.excluded and p.status in ("withdrawn", "erased", "opted_out")
            for p in participants
        ),
    }
