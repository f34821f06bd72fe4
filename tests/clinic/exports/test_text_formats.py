import codecs
import io
import json
import random
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from clinic.exports import FORMATS, export, response_entry
from clinic.exports.names import Names, plain_name
from clinic.report.build import build_report, to_json
from clinic.report.sources.file import dataset_from_file
from clinic.report.sources.store import study_dataset
from instruments.errors import InputError
from tests.support import export_study as study
from tests.support.export_study import exported, paper, read_csv
from tests.support.world import open_world


async def test_json_has_every_started_response(world):
    entries = {
        (each["participant"], each["instrument"]): each for each in json.loads(await exported(world, "json"))
    }
    assert list(entries) == [
        ("007", "ndi"),
        ("007", "vas"),
        ("E1", "ndi"),
        ("P2", "ndi"),
        ("P3", "ndi"),
        ("P3", "vas"),
    ]
    done, unfinished = entries["007", "ndi"], entries["P2", "ndi"]
    assert done["completed_at"] == "2027-01-04T09:00:20+00:00"
    assert done["answers"]["q8"] == {"option": None, "points": None, "missing": "not_applicable"}
    assert done["answer_details"]["q1"]["at"] == "2027-01-04T09:00:02+00:00"
    assert done["scores"]["total"] == 190 / 9
    assert (done["group"], done["fields"]["site"]) == (study.FORMULA, study.AWKWARD)
    assert "model-written" in done["wording_source"]
    assert entries["007", "vas"]["answers"] == {"q1": {"option": 55, "points": 55}}
    assert unfinished["answers"] == {
        "q1": {"option": 1, "points": 0},
        "q2": {"option": None, "points": None, "missing": "skipped"},
        "q3": {"option": 6, "points": 5},
    }
    assert (unfinished["status"], unfinished["scores"]) == ("in_progress", {"total": None})
    assert (entries["P3", "ndi"]["mode"], entries["P3", "ndi"]["score_note"]) == ("paper", "3 items missing")
    assert entries["E1", "ndi"]["status"] == "expired"
    participant = await world.participant("007")
    single = response_entry(participant, participant.responses["test/ndi"], world.store.pins.known)
    assert single | {"fields": done["fields"]} == done


async def test_csv_holds_points_and_keeps_fields_apart(world):
    data = await exported(world, "csv", identity=True)
    ndi, vas, _, unfinished, *_ = read_csv(data)
    assert data.startswith(codecs.BOM_UTF8)
    assert [ndi[f"q{n}"] for n in range(1, 11)] == ["2", "1", "3", "2", "2", "1", "3", "", "2", "3"]
    assert (ndi["q8_missing"], ndi["band"], ndi["significant"]) == ("not_applicable", "moderate", "true")
    assert (float(ndi["total"]), ndi["status"], ndi["validated_wording"]) == (190 / 9, "completed", "false")
    assert {ndi[f"field_{name}"] for name in ("status", "q1", "timepoint", "total", "name")} == {"x"}
    assert (ndi["group"], ndi["name"], ndi["phone"]) == (
        f"'{study.FORMULA}",
        f"'{study.NAME}",
        f"'{study.PHONE}",
    )
    assert (ndi["site"], ndi["mrn"]) == (study.AWKWARD, study.RECORD_NUMBER)
    assert (vas["q1"], vas["q2"], vas["total"]) == ("55", "", "55")
    assert (unfinished["q2_missing"], unfinished["q4_missing"], unfinished["total"]) == ("skipped", "", "")
    codebook = read_csv(await exported(world, "codebook", identity=True))
    assert {row["column"] for row in codebook} == set(ndi)
    driving = [
        (row["value"], row["option"]) for row in codebook if row["column"] == "q8" and row["language"] == "pl"
    ]
    assert driving == [(str(points), str(points + 1)) for points in range(6)]


def _all_bytes(data: bytes) -> bytes:
    if not data.startswith(b"PK"):
        return data
    archive = zipfile.ZipFile(io.BytesIO(data))
    return b"".join(map(archive.read, archive.namelist()))


async def test_no_format_holds_identity_unless_asked_nor_ever_the_erased(world):
    for format in FORMATS.keys() - {"codebook"}:
        without, asked = [_all_bytes(await exported(world, format, identity=each)) for each in (False, True)]
        # SPSS splits text into pieces of eight bytes.
        for secret in (b"@Zo", b"+3931200", b"00481516"):
            assert secret not in without, format
        assert b"+3931200" in asked, format
        assert b"Erasmo" not in asked and b"Livia" not in asked, format


async def test_an_export_is_in_the_journal_before_its_first_byte(world):
    chunks = export(world.clinic, "neck", "json", identity=True, actor="nurse", instrument="vas")
    assert [each["instrument"] for each in json.loads(await anext(chunks))] == ["vas", "vas"]
    line = (await world.store.audit.journal()).lines[-1]
    assert (line.actor, line.event.subject) == ("nurse", "neck 2 responses to vas as json, with identity")
    await chunks.aclose()
    with pytest.raises(InputError, match="Choose from ndi, vas"):
        await exported(world, "csv", instrument="ndii")
    with pytest.raises(InputError, match="no format"):
        await exported(world, "pdf")


async def test_an_empty_study_exports_in_every_format(tmp_path):
    async with open_world(tmp_path) as world:
        files = {format: await exported(world, format) for format in FORMATS}
    assert files["json"] == b"[]\n"
    assert files["csv"].startswith(b"participant,group,visit,") and b",q10,q1_missing," in files["csv"]
    assert all(files.values())


async def test_the_report_reads_the_csv_to_the_figures_of_the_store(world, tmp_path):
    chance = random.Random(4)
    for number in range(12):
        await world.enrol(f"R{number}", group="ab"[number % 2], fields={"age": str(30 + number)})
        for visit in ("test", "retest"):
            answers = {f"q{n}": chance.randint(1, 6) for n in range(1, 10 + number % 2)}
            await world.staff(f"R{number}", paper(visit, "ndi", answers))
            await world.staff(f"R{number}", paper(visit, "vas", {"q1": chance.randint(0, 100)}))
    (tmp_path / "x.csv").write_bytes(await exported(world, "csv"))
    from_file, from_store = (
        json.loads(to_json(build_report(dataset, "ndi")))
        for dataset in (dataset_from_file(tmp_path / "x.csv")[0], await study_dataset(world.clinic, "neck"))
    )
    # Only the store knows who was screened; and a field whose name was taken is listed under its new one.
    for figures in (from_file, from_store):
        figures["flow"] = figures["flow"]["timepoints"]
        figures["characteristics"] = figures["characteristics"]["fields"]["age"]
        del figures["title"], figures["source"], figures["notes"], figures["not_computed"]
    assert from_file == from_store


async def test_each_response_keeps_the_version_that_it_was_asked_in(tmp_path):
    async with open_world(tmp_path, study.swallow_protocol(tmp_path)) as world:
        await world.enrol("P1")
        await world.says("P1", 3, 1, 4)
        edited = json.loads(json.dumps(study.SWALLOW).replace("2.5", "4").replace("Never", "Not once"))
        edited["items"].reverse()
        async with open_world(tmp_path, study.swallow_protocol(tmp_path, edited)) as later:
            await later.enrol("P2", "+393120000002")
            await later.says("P2", 4, 1, 3)
            old, new = read_csv(await exported(later, "csv"))
            codebook = read_csv(await exported(later, "codebook"))
            dictionary = zipfile.ZipFile(io.BytesIO(await exported(later, "redcap"))).read(
                "data_dictionary.csv"
            )
    assert [(row["q1"], row["q2"], row["q3"]) for row in (old, new)] == [("4", "7", "2.5"), ("4", "7", "4")]
    assert (old["status"], float(old["score_status"])) == ("completed", 4.5)
    first_labels = {
        row["instrument_version"]: row["label"]
        for row in codebook
        if (row["item"], row["option"]) == ("sticking", "1")
    }
    assert first_labels == {
        old["instrument_version"]: "Never | ever",
        new["instrument_version"]: "Not once | ever",
    }
    assert {row["Form Name"] for row in read_csv(dictionary)} == {"participant", "swallow", "swallow_2"}


@given(st.lists(st.text(max_size=30) | st.sampled_from(["to", "field_to", "a" * 20, "é", "e"]), max_size=20))
def test_names_are_plain_short_and_distinct(wanted):
    names = Names(["to"], longest=12)
    taken = [names.take(plain_name(text), "field_") for text in wanted]
    assert len({*taken, "to"}) == len(wanted) + 1
    assert all(
        name.isascii() and name.isidentifier() and len(name) <= 12 and name[-1] != "_" for name in taken
    )
