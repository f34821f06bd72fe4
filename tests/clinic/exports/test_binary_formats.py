import io
import math
import zipfile
from datetime import date, datetime

import pyreadstat
from python_calamine import CalamineWorkbook

from clinic.exports.writers import xlsx
from tests.support import export_study as study
from tests.support.export_study import exported
from tests.support.world import open_world


def sheets(data: bytes) -> dict[str, list[dict]]:
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    tables = {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}
    return {name: [dict(zip(rows[0], row, strict=True)) for row in rows[1:]] for name, rows in tables.items()}


def read_sav(data: bytes, folder, **options):
    (folder / "x.sav").write_bytes(data)
    return pyreadstat.read_sav(folder / "x.sav", **options)


async def test_a_workbook_keeps_text_as_text_and_numbers_as_numbers(world):
    data = await exported(world, "xlsx", identity=True)
    book = sheets(data)
    ndi, _, _, unfinished, *_ = book["Responses"]
    assert (ndi["participant"], ndi["mrn"], ndi["phone"]) == ("007", study.RECORD_NUMBER, study.PHONE)
    assert (ndi["group"], ndi["name"], ndi["site"]) == (study.FORMULA, study.NAME, study.AWKWARD)
    assert (ndi["q1"], ndi["q8"], ndi["q8_missing"], ndi["significant"]) == (2, "", "not_applicable", True)
    assert math.isclose(ndi["total"], 190 / 9, rel_tol=1e-14)
    assert (ndi["age"], ndi["seen"]) == (61, date(2026, 12, 1))
    assert ndi["completed_at"].isoformat() == "2027-01-04T09:00:20"
    assert (unfinished["group"], unfinished["q1"], unfinished["age"]) == ("#N/A", 0, 70.5)
    assert {row["column"] for row in book["Codebook"]} == set(ndi)
    archive = zipfile.ZipFile(io.BytesIO(data))
    assert not any(b"<f>" in archive.read(name) for name in archive.namelist())


async def test_rows_beyond_a_sheet_go_on_to_the_next(world, monkeypatch):
    monkeypatch.setattr(xlsx, "MAX_ROWS", 4)
    book = sheets(await exported(world, "xlsx"))
    ids = {name: [row["participant"] for row in rows] for name, rows in book.items() if "Responses" in name}
    assert ids == {"Responses": ["007", "007", "E1"], "Responses 2": ["P2", "P3", "P3"]}


async def test_spss_has_labels_and_declared_missing_values(world, tmp_path):
    data = await exported(world, "sav", identity=True)
    frame, meta = read_sav(data, tmp_path, user_missing=True)
    ndi, vas, _, unfinished, *_ = frame.to_dict("records")
    assert (ndi["participant"], ndi["group"], ndi["name"]) == ("007", study.FORMULA, study.NAME)
    assert (ndi["site"], ndi["mrn"], ndi["field_with"], ndi["field_status"]) == (
        study.AWKWARD,
        study.RECORD_NUMBER,
        "x",
        "x",
    )
    assert (ndi["ndi_q1"], ndi["ndi_q8"], ndi["ndi_total"], ndi["ndi_band"]) == (2, -98, 190 / 9, "moderate")
    assert (ndi["age"], ndi["seen"]) == (61, date(2026, 12, 1))
    assert ndi["completed_at"] == datetime.fromisoformat("2027-01-04T09:00:20")
    assert (vas["vas_q1"], unfinished["ndi_q2"]) == (55, -99)
    assert math.isnan(vas["ndi_q1"]) and math.isnan(ndi["vas_q1"]) and math.isnan(unfinished["ndi_q4"])
    wording = world.clinic.protocol().wordings["ndi"]["en"]
    labels = dict(enumerate(wording.labels("q8"))) | {-99: "Skipped", -98: "Not applicable"}
    assert meta.variable_value_labels["ndi_q8"] == labels
    assert meta.column_names_to_labels["ndi_q8"] == f"NDI Driving: {wording.items['q8'].text}"
    as_analysed, _ = read_sav(data, tmp_path)
    assert as_analysed["ndi_q8"].isna().all() and as_analysed["ndi_q2"].sum() == 1


async def test_spss_takes_long_labels_long_text_and_points_below_its_missing_code(tmp_path):
    long_fields = {f"remarks_{n}": f"{n}ż" * 400 for n in range(3)}
    async with open_world(tmp_path, study.swallow_protocol(tmp_path, fields=list(long_fields))) as world:
        await world.enrol("P1", fields=long_fields)
        await world.says("P1", 3, 3, "skip")
        frame, meta = read_sav(await exported(world, "sav"), tmp_path)
    row = frame.iloc[0]
    assert (row["swallow_sticking"], row["swallow_meals"]) == (2.5, -100)
    assert {name: row[name] for name in long_fields} == long_fields
    assert meta.variable_value_labels["swallow_meals"][-999] == "Skipped"
    assert meta.variable_value_labels["swallow_sticking"][0] == "Never | ever / <b>Some [days]</b>"
    assert meta.column_names_to_labels["swallow_sticking"].endswith("éé")


async def test_an_empty_study_can_be_opened(tmp_path):
    async with open_world(tmp_path) as world:
        frame, _ = read_sav(await exported(world, "sav"), tmp_path)
        assert frame.empty and "ndii_q10" in frame
        assert sheets(await exported(world, "xlsx"))["Responses"] == []
