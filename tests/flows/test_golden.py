"""Whole conversations, to read. `REWRITE_GOLDEN=1 pytest tests/flows/test_golden.py` writes them again.

In a transcript, `#` lines are the study's TOML, `>` is the patient, `~` waits some hours, and `|` is the bot.
"""

import os
import tomllib
from pathlib import Path

import pytest

from tests.support.patient import Patient
from tests.support.studies import make_protocol

TRANSCRIPTS = sorted(Path(__file__).with_name("golden").glob("*.txt"))


def replay(transcript: str) -> str:
    script = [line for line in transcript.splitlines() if line[:1] in ("#", ">", "~")]
    header = [line for line in script if line.startswith("#")]
    patient = Patient(make_protocol(**tomllib.loads("\n".join(line[1:] for line in header))))

    def shown(messages):
        return [f"| {line}" if line else "" for message in messages for line in [*message.split("\n"), ""]]

    lines = [*header, "", *shown(patient.texts)]
    for line in script[len(header) :]:
        replies = patient.says(line[2:]) if line.startswith(">") else patient.wait(hours=float(line[2:]))
        lines += [line, *shown(replies)]
    for response in patient.state.responses.values():
        lines.append(f"= {response.key} {response.status} {patient.answers(response.key)} {response.scores}")
    return "\n".join([*lines, f"= {patient.state.status} {patient.alerts()}", ""])


@pytest.mark.parametrize("path", TRANSCRIPTS, ids=lambda path: path.stem)
def test_the_conversation_reads_as_written(path):
    replayed = replay(path.read_text(encoding="utf-8"))
    if os.environ.get("REWRITE_GOLDEN"):
        path.write_text(replayed, encoding="utf-8")
    assert replayed == path.read_text(encoding="utf-8")
