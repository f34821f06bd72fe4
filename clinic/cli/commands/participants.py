"""`participants`, `alerts` and `acknowledge`: how the study stands."""

import json
from typing import TYPE_CHECKING, Annotated

import typer

from clinic.cli.options import DEFAULT_STUDY, AsJson, ParticipantId, Reason, StudyFile

if TYPE_CHECKING:
    from clinic.wiring import Clinic

app = typer.Typer()


@app.command()
def participants(as_json: AsJson = False, study: StudyFile = DEFAULT_STUDY) -> None:
    """List participants, with their status and next visit."""
    from bot.shared_holds import stopped_by
    from clinic.actions.reading import current, summary
    from clinic.cli.runner import print_table, with_clinic

    async def work(clinic: "Clinic") -> list[dict[str, object]]:
        rows = []
        async for snapshot in clinic.store.snapshots(clinic.protocol().study.id):
            participant = await current(clinic, snapshot)
            # Saves a read for everyone whose address was never shared or handed over.
            may_wait = (participant.shares_phone or participant.address_turn) and not (
                participant.ended or participant.opted_out
            )
            is_stopped = bool(may_wait and await stopped_by(clinic.store, snapshot.ref, snapshot.record))
            rows.append(summary(participant) | {"phone_on_hold": is_stopped})
        return rows

    rows = with_clinic(study, work, only_reads=True)
    if as_json:
        print(json.dumps(rows, ensure_ascii=False, indent=1))
    elif rows:
        columns = ["id", "status", "channel", "language", "group", "open_visit", "next_visit", "next_due"]
        columns += [name for name in ("hold", "phone_on_hold") if any(row[name] for row in rows)]
        print_table(columns, [[str(row[name] or "-") for name in columns] for row in rows])
    else:
        print("Nobody is enrolled yet. Use `checkback enrol` or `checkback import`.")


@app.command()
def alerts(as_json: AsJson = False, study: StudyFile = DEFAULT_STUDY) -> None:
    """List open alerts, with what patients wrote."""
    from clinic.actions.reading import open_alerts
    from clinic.cli.runner import actor, print_table, with_clinic
    from flows.questionnaire.alert_words import in_words

    async def work(clinic: "Clinic") -> list[dict[str, object]]:
        study_id = clinic.protocol().study.id
        rows: list[dict[str, object]] = [
            {
                "participant": snapshot.ref.id,
                "alert": alert.id,
                "raised_at": alert.raised_at.isoformat(timespec="seconds"),
                "kind": alert.kind,
                "rule": alert.rule,
                "detail": alert.detail if as_json else in_words(alert, clinic.protocol()),
                "visit": alert.visit,
                "urgent": alert.urgent,
                "retracted": alert.retracted_at is not None,
                "text": snapshot.identity.inbox.get(alert.id),
            }
            for snapshot, alert in await open_alerts(clinic, study_id)
        ]
        if any(row["text"] for row in rows):
            await clinic.note(actor(), "viewed messages", study_id)
        return rows

    rows = with_clinic(study, work, only_reads=True)
    if as_json:
        print(json.dumps(rows, ensure_ascii=False, indent=1))
    elif rows:
        columns = ["participant", "alert", "raised_at", "kind"]
        print_table(
            [*columns, "detail"],
            [[*(str(row[c]) for c in columns), _in_words(row)] for row in rows],
        )
    else:
        print("No open alerts.")


def _in_words(alert: dict[str, object]) -> str:
    from flows.questionnaire.alerts import A_MESSAGE

    detail = "" if alert["text"] and alert["detail"] == A_MESSAGE else alert["detail"]
    return " ".join(
        str(part) for part in ("URGENT" if alert["urgent"] else "", detail, alert["text"]) if part
    )


@app.command()
def acknowledge(
    participant_id: ParticipantId,
    alert: Annotated[int, typer.Argument(help="The alert's number, as `alerts` shows it.")],
    reason: Reason = "",
    study: StudyFile = DEFAULT_STUDY,
) -> None:
    """Close an alert."""
    from clinic.cli.commands.manage import act_once
    from clinic.cli.runner import actor
    from flows.inputs import Acknowledge

    act_once(study, participant_id, Acknowledge(alert, actor(), reason), f"alert {alert} acknowledged.")
