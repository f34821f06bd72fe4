import pytest
from pydantic import BaseModel, ConfigDict, Field

from instruments.errors import InputError
from instruments.tomlfile import parse_toml, validate


class Visit(BaseModel):
    model_config = ConfigDict(extra="forbid")
    anchor: str = Field("enrolment", alias="from")
    times: int = Field(1, ge=1)
    weight: int | float = 1


class Plan(BaseModel):
    model_config = ConfigDict(extra="forbid")
    timezone: str
    visits: list[Visit] = []


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("b = “text”", "curly quotes"),
        ('b = "text', "quote is not closed"),
        ("b = text", "needs straight quotes"),
        ("b = 14d", "needs straight quotes"),
        ("b = True", "lower case"),
        ("b = 7,5", "decimal comma"),
        ('b: "text"', "where = belongs"),
        ('b\u00a0= "text"', "no-break"),
        ("b =", "no value"),
        ("a = 2", "given twice"),
        ('b = "C:\\Users"', "backslash"),
        ('b = "say "hi" now"', "inside text"),
        ('b = ["x" "y"]', "lacks a comma"),
        ("// note", "must start with #"),
    ],
)
def test_a_syntax_error_names_its_line_and_cause(line, cause):
    with pytest.raises(InputError, match=rf"s\.toml, line 2: .*{cause}"):
        parse_toml(f"a = 1\n{line}\nz = 1\n", "s.toml")


@pytest.mark.parametrize(
    "text", ["a = " + "[" * 5000, "a = " + "[" * 30 + "]" * 30, "a." * 50_000 + "a = 1"], ids=len
)
def test_deep_nesting_is_refused(text):
    with pytest.raises(InputError, match="nested more than 20"):
        parse_toml(text, "s.toml")


def test_every_fault_is_listed_with_its_key():
    data = {"timzone": "UTC", "visits": [{}, {"form": "x", "times": 0, "weight": "a", "timezone": "UTC"}]}
    with pytest.raises(InputError) as caught:
        validate(Plan, data, "s.toml")
    assert set(caught.value.faults) == {
        "s.toml: timezone: this is missing. Add it.",
        "s.toml: timzone: this key is not known. Did you mean 'timezone'?",
        "s.toml: visits[2].form: this key is not known. Did you mean 'from'?",
        "s.toml: visits[2].times: 0 is out of range. Make it at least 1.",
        "s.toml: visits[2].weight: 'a' does not fit here. Write a number.",
        "s.toml: visits[2].timezone: this key belongs at the top of the file. "
        "Move it above the first [section].",
    }
