"""Puts the sections together, numbers their tables and plots, and fills the template."""

import base64
from dataclasses import dataclass
from functools import cache
from itertools import count
from string import ascii_lowercase

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from clinic.report.page import agreement, comparisons, overview, scores
from clinic.report.page.blocks import Cell, Heading, Section, Table, Value
from clinic.report.page.style import CONTENT_SECURITY_POLICY, STYLE
from instruments.psychometrics.figures import Absent, Array, Figures


@dataclass(frozen=True)
class Printed:
    """A table ready for the template: rows in their groups, and each reason given a letter."""

    groups: list[tuple[str, list[list[tuple[str, str]]]]]
    footnotes: dict[str, str]


def render(figures: Figures, pairs: tuple[Array, Array]) -> str:
    papers = {it["source"]: it["reference"] for row in figures["summary"] for it in row["published"]}
    return _template().render(
        figures=figures,
        sections=[section for section in _sections(figures, pairs) if section.blocks],
        papers=papers,
        style=STYLE,
        policy=CONTENT_SECURITY_POLICY,
        tables=count(1),
        plots=count(1),
    )


def _sections(figures: Figures, pairs: tuple[Array, Array]) -> list[Section]:
    if not figures["flow"]["completed"]:
        return [overview.participants(figures)]
    several_items = len(figures["instrument"]["items"]) > 1
    return [
        overview.main_results(figures),
        overview.participants(figures),
        scores.distributions(figures),
        *([scores.consistency(figures)] if several_items else []),
        agreement.retest(figures, pairs),
        agreement.languages(figures),
        comparisons.validity(figures),
        *([scores.structure(figures)] if several_items else []),
        comparisons.change(figures),
        comparisons.modes(figures),
    ]


def _printed(table: Table) -> Printed:
    printed = Printed([], {})

    def cell(value: Value) -> tuple[str, str]:
        if isinstance(value, str):
            return value, ""
        value = Cell("–", value.why) if isinstance(value, Absent) else value
        laps, letter = divmod(len(printed.footnotes), 26)
        return value.text, printed.footnotes.setdefault(value.why, ascii_lowercase[letter] * (laps + 1))

    for row in table.rows:
        if isinstance(row, Heading):
            printed.groups.append((row.text, []))
            continue
        if not printed.groups:
            printed.groups.append(("", []))
        printed.groups[-1][1].append([cell(value) for value in row])
    return printed


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader("clinic.report.page", ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        printed=_printed, base64=lambda data: base64.b64encode(data).decode(), next=next
    )
    environment.tests.update(table=lambda block: isinstance(block, Table))
    return environment.get_template("report.html")
