"""Words for items, scores and coded values, shared by the codebook and the formats that carry labels."""

from flows.state import MODE_LABELS
from instruments.conditions import Condition
from instruments.definition import Bands, Flag, Formula, Instrument, Item, Linear, Lookup, ScoreRule
from instruments.scoring import higher_is, known_range
from instruments.sums import allowed_missing, weights_of

GAPS = {"skipped": "Skipped", "not_applicable": "Not applicable", "not_asked": "Not asked"}
VALUES = {
    "mode": MODE_LABELS,
    "status": {"in_progress": "In progress", "completed": "Completed", "expired": "Expired unfinished"},
    "respondent": {"patient": "The patient", "proxy": "Someone else, for the patient"},
}
FLAGS = {
    "long_sitting": "The answers were given far apart in time",
    "off_schedule": "A date or the schedule was corrected afterwards, so it was answered outside the visit's window",
    "reopened": "Staff reopened the visit",
    "mixed_mode": "Answered partly in the chat and partly on the web form",
    "early": "Staff sent the visit before it was due",
    "wrong_clock": "The server's clock was wrong, so its times are not reliable",
}


def gaps_of(item: Item) -> list[str]:
    """The reasons for which this item can have no answer."""
    return ["skipped", *["not_applicable"] * item.not_applicable, *["not_asked"] * bool(item.ask_if)]


def describe_condition(condition: Condition) -> str:
    if not condition.item:
        parts = [
            describe_condition(part) if part.item else f"({describe_condition(part)})"
            for part in condition.any or condition.all
        ]
        return (" or " if condition.any else " and ").join(parts)
    if condition.answered is not None:
        return f"{condition.item} has {'an' if condition.answered else 'no'} answer"
    if condition.none_of:
        return f"{condition.item} is not {' or '.join(map(str, condition.none_of))}"
    if condition.one_of:
        return f"{condition.item} is {' or '.join(map(str, condition.one_of))}"
    limits = {"at least": condition.at_least, "at most": condition.at_most}
    return f"{condition.item} is " + " and ".join(
        f"{word} {n}" for word, n in limits.items() if n is not None
    )


def item_topic(item: Item) -> str:
    return item.topic or item.id


def describe_score(instrument: Instrument, rule: ScoreRule) -> str:
    if isinstance(rule, Flag):
        return f"Whether {rule.of} is at least {rule.at_least}"
    if isinstance(rule, Bands):
        bands = ", ".join(f"{band.label} up to {band.up_to}" for band in rule.bands)
        return f"Band of {rule.of}, rounded half up to {rule.decimals} decimals: {bands}"
    ends = known_range(instrument, rule.id)
    facts = ["{:g} to {:g}".format(*ends)] if ends else []
    if (rule.id == "total" or rule.higher_is) and (direction := higher_is(instrument, rule.id)):
        facts.append(f"higher is {direction}")
    span = f"; {', '.join(facts)}" if facts else ""
    if isinstance(rule, Linear):
        return linear_formula(rule, rule.of) + span
    if isinstance(rule, Formula):
        return " ".join(rule.formula.split()) + span
    if isinstance(rule, Lookup):
        return f"Looked up in a table from {rule.of}{f', rounded {rule.round}' if rule.round else ''}{span}"
    every = "all items" if len(instrument.scored_items) == len(instrument.items) else "all scored items"
    words = f"{rule.kind.capitalize()} of {', '.join(rule.items) or every}{span}"
    if weights := weights_of(instrument, rule):
        words += "; weights: " + ", ".join(f"{item} {weight}" for item, weight in weights.items())
    if allowed := allowed_missing(instrument, rule):
        words += f"; up to {allowed} unanswered items count as the average answer"
    return words


def linear_formula(rule: Linear, operand: str) -> str:
    steps = [
        operand,
        *([f"* {rule.multiply}"] if rule.multiply != 1 else []),
        *([f"/ {rule.divide}"] if rule.divide != 1 else []),
        *([f"{'+' if rule.add > 0 else '-'} {abs(rule.add)}"] if rule.add else []),
    ]
    return " ".join(steps)
