"""What a report is computed from, whether it came from the store or from a table."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from clinic.report.scale import Scale
from instruments.psychometrics.figures import Figures
from instruments.scoring import Value


@dataclass(slots=True)
class Entry:
    """One response. Text that is not known is empty, and a number that is not known is NaN."""

    participant: str
    timepoint: str
    points: Sequence[float]
    completed: bool = True
    # Item by item: "skipped", "not_applicable" or "". Empty where the source does not tell them apart.
    gaps: Sequence[str] = ()
    # Set when the response was scored under other rules than the scale's: history is never rescored.
    recorded_scores: Mapping[str, Value] | None = None
    language: str = ""
    mode: str = ""
    validated: bool | None = None
    wording_version: str = ""
    instrument_version: str = ""
    started_at: float = math.nan
    completed_at: float = math.nan
    fields: Mapping[str, str] = field(default_factory=dict)


@dataclass
class Dataset:
    title: str
    source: str
    scales: dict[str, Scale]
    entries: dict[str, list[Entry]]
    # The study's own order of its visits, if there is a study.
    visits: Sequence[str] = ()
    synthetic: bool = False
    # Who was screened, invited and so on. Only the store knows.
    recruitment: Figures | None = None
    notes: list[str] = field(default_factory=list)
