"""What a reader must know before trusting the figures."""

from collections import Counter, defaultdict

from clinic.report.analysis.study import Study
from instruments.languages import language_name
from instruments.psychometrics.figures import Absent, Figures

SMALL_SAMPLE = 30
_UNSAID = Absent("The data do not say whether the validated wording was used.")


def wording(study: Study) -> list[Figures]:
    """Which wordings and instrument versions the completed responses were asked with."""
    counts = Counter(
        (
            entry.language,
            entry.wording_version,
            entry.instrument_version,
            _UNSAID if entry.validated is None else entry.validated,
        )
        for entry in study.sheet.entries
    )
    keys = ("language", "wording_version", "instrument_version", "validated")
    return [
        {**dict(zip(keys, key, strict=True)), "responses": counts[key]} for key in sorted(counts, key=str)
    ]


def cautions(study: Study, figures: Figures) -> list[str]:
    found = _about_wording(figures["wording"], figures["instrument"]["known"])
    if study.dataset.synthetic:
        found.insert(
            0, "These data are synthetic. No patient gave these answers, and they are evidence of nothing."
        )
    if study.pair and study.pair.doubt:
        found.append(f"This report holds no test–retest reliability. {study.pair.doubt}")
    if study.pair and study.pair.assumption:
        found.append(study.pair.assumption)
    people = figures["flow"]["completed"]
    if not people:
        found.append("Nobody has completed this instrument yet.")
    elif people < SMALL_SAMPLE:
        found.append(f"With fewer than {SMALL_SAMPLE} people ({people}), every figure is imprecise.")
    return found


def _about_wording(wordings: list[Figures], known_instrument: bool) -> list[str]:
    found, total = [], sum(used["responses"] for used in wordings)
    if unvalidated := [used for used in wordings if used["validated"] is False]:
        count = sum(used["responses"] for used in unvalidated)
        tags = {used["language"] for used in unvalidated} - {""}
        languages = ", ".join(sorted(language_name(tag, "en") for tag in tags))
        found.append(
            f"The wording was not the validated one in {count:,} of {total:,} responses"
            f"{f' ({languages})' if languages else ''}. Figures from them describe that wording, "
            "not the published instrument."
        )
    if known_instrument and any(used["validated"] is _UNSAID for used in wordings):
        found.append(_UNSAID.why)
    versions = defaultdict(set)
    for used in wordings:
        if used["wording_version"]:
            versions[used["language"]].add(used["wording_version"])
    for language, seen in versions.items():
        if len(seen) > 1:
            name = f"{language_name(language, 'en')} wording" if language else "wording"
            found.append(f"Versions were mixed: the figures pool {len(seen)} versions of the {name}.")
    if len(seen := {used["instrument_version"] for used in wordings} - {""}) > 1:
        found.append(
            f"Versions were mixed: the figures pool {len(seen)} versions of the instrument's items or "
            "scoring. Each response keeps the scores that it was given."
        )
    return found
