"""A small study with every kind of response, and text that tries to break a file."""

import csv
import io
from pathlib import Path

import tomli_w

from clinic.actions.changes import erase
from clinic.exports import export
from flows import inputs
from flows.loading import load_protocol
from tests.support.studies import write_study

FORMULA = '=HYPERLINK("http://example.invalid","é")'
AWKWARD = 'Łódź, "north";\n<b>&_x0041_\x07'
NAME, PHONE, RECORD_NUMBER = "@Zoë Żółć", "+393120000007", "0048151623"
GONE_NAME, GONE_WORDS = "Erasmo Sparito", "my daughter Livia says it is worse"
FIELDS = ["site", "status", "q1", "timepoint", "total", "name", "with", "redcap_event_name", "seen", "оценка"]

SWALLOW = {
    "id": "swallow",
    "name": "Swallowing",
    "max_missing": 1,
    "items": [
        {"id": "sticking", "points": [0, 0, 2.5], "not_applicable": True},
        {"id": "meals", "points": [-100, 1, 7], "reversed": True},
        {"id": "glasses", "range": [0, 9]},
    ],
    "scores": [
        {"id": "status", "kind": "mean"},
        {"id": "total", "kind": "linear", "of": "status", "multiply": -3, "divide": 2, "add": 10},
    ],
    "wordings": [
        {
            "language": "en",
            "intro": "- About <this> week",
            "options": ["Never | ever", "<b>Some [days]</b>", "=Always, ż" + "ż" * 70],
            "items": {
                "sticking": {"text": "=Does food stick? " + "é" * 150, "not_applicable": "Tube fed"},
                "meals": {"text": "Do you enjoy meals & snacks?"},
                "glasses": {"text": "How many glasses a day?"},
            },
        }
    ],
}


def swallow_protocol(folder: Path, instrument: dict = SWALLOW, **keys):
    (folder / "swallow.toml").write_text(tomli_w.dumps(instrument), encoding="utf-8")
    return load_protocol(
        write_study(folder, instruments=["swallow"], instrument_files=["swallow.toml"], **keys)
    )


def mixed_protocol(folder: Path):
    return load_protocol(write_study(folder, instruments=["ndi", "vas"], fields=FIELDS))


async def populate(world) -> None:
    """007 finishes both, P2 stops partway, P3 skips too much, and E1 and E2 are erased, E2 with its answers."""
    fields = dict.fromkeys(FIELDS, "x") | {
        "site": AWKWARD,
        "seen": "2026-12-01",
        "age": "61",
        "mrn": RECORD_NUMBER,
    }
    await world.enrol("007", PHONE, name=NAME, group=FORMULA, fields=fields)
    await world.says("007", 3, 2, 4, 3, 3, 2, 4, 7, 3, 4, 55)
    await world.enrol("P2", group="#N/A", language="pl", fields={"age": "70.5"})
    await world.says("P2", 1, "skip", 6)
    await world.enrol("P3")
    await world.staff("P3", paper("test", "ndi", {f"q{n}": 1 for n in range(1, 8)}))
    for participant, answers in (("E1", False), ("E2", True)):
        ref = await world.enrol(participant, name=GONE_NAME)
        await world.says(participant, 2, GONE_WORDS)
        await erase(world.clinic, ref, inputs.Erase(answers=answers, reason="asked to"), "tester")


def paper(visit: str, instrument: str, answers: dict, **more) -> inputs.RecordForm:
    return inputs.RecordForm(visit=visit, instrument=instrument, answers=answers, mode="paper", **more)


async def exported(world, format: str, *, identity: bool = False, **more) -> bytes:
    chunks = export(world.clinic, "neck", format, identity=identity, actor="tester", **more)
    return b"".join([chunk async for chunk in chunks])


def read_csv(data: bytes) -> list[dict[str, str]]:
    headers, *rows = csv.reader(io.StringIO(data.decode("utf-8-sig"), newline=""))
    assert len(set(headers)) == len(headers)
    return [dict(zip(headers, row, strict=True)) for row in rows]
