"""The formats that responses can be exported in."""

from dataclasses import dataclass

_CSV = "text/csv; charset=utf-8"


@dataclass(frozen=True, slots=True)
class Format:
    label: str
    description: str
    extension: str  # without its leading dot
    media_type: str


FORMATS = {
    "csv": Format(
        "CSV", "One row for each response, for any spreadsheet or statistics program.", "csv", _CSV
    ),
    "xlsx": Format(
        "Excel",
        "The same table, with its codebook on a second sheet.",
        "xlsx",
        "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    ),
    "sav": Format("SPSS", "With labels and declared missing values.", "sav", "application/x-spss-sav"),
    "redcap": Format("REDCap", "A data dictionary and the records to import.", "zip", "application/zip"),
    "fhir": Format(
        "FHIR R4", "A Bundle of questionnaires, responses and scores.", "fhir.json", "application/fhir+json"
    ),
    "json": Format("JSON", "Every answer with its option, points and time.", "json", "application/json"),
    "codebook": Format("Codebook", "What each column and value of the CSV means.", "codebook.csv", _CSV),
}
