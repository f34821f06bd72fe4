import pytest

from instruments.catalog import builtin_instruments, builtin_wordings, parse_instrument
from instruments.errors import InputError

TOTAL = {"id": "total", "kind": "sum"}
SOUND = {
    "id": "own",
    "name": "Own",
    "points": [0, 1, 2],
    "items": [{"id": "q1"}, {"id": "q2"}],
    "scores": [TOTAL],
}


def bands(*limits):
    listed = [{"label": f"to {limit}", "up_to": limit} for limit in limits]
    return {"scores": [TOTAL, {"id": "band", "kind": "bands", "of": "total", "bands": listed}]}


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"id": "My Scale"}, "id: 'My Scale' cannot be an id"),
        ({"name": " "}, "name: this is empty"),
        ({"loinc": "neck"}, "not a LOINC code"),
        ({"items": []}, "items: there are 0"),
        ({"items": [{"id": "q1"}, {"id": "q1"}]}, "'q1' is used twice"),
        ({"items": [{"id": "q1", "points": [1]}]}, r"items\[1\]: q1 has 1 options"),
        ({"items": [{"id": "q1", "points": [0, 1], "range": [0, 5]}]}, "both"),
        ({"items": [{"id": "q1", "range": [5, 0]}]}, r"range \[5, 0\]"),
        ({"items": [{"id": "q1", "range": [0, 5], "reversed": True}]}, "linear score"),
        ({"items": [{"id": "q1", "range": [0, 5], "not_applicable": True}]}, "Remove that key"),
        ({"items": [{"id": "q1", "reverse": True}]}, "Did you mean 'reversed'"),
        ({"points": [0, float("inf")]}, "points"),
        ({"points": [0, 10**400]}, "points"),
        ({"max_missing": 2}, "max_missing: 2"),
        ({"change": {"important": 0}}, "change.important: 0 is out of range"),
        ({"higher_is": "bad"}, "'worse' or 'better'"),
        ({"scores": [{"id": "sum", "kind": "sum"}]}, 'named "total"'),
        ({"scores": [{"id": "total", "kind": "median"}]}, "cannot be 'median'"),
        ({"scores": [TOTAL | {"items": ["q9"]}]}, "no item 'q9'"),
        ({"scores": [TOTAL | {"items": ["q1", "q1"]}]}, "listed twice"),
        ({"scores": [{"id": "total", "kind": "linear", "of": "total"}]}, r"scores\[1\].of"),
        ({"scores": [TOTAL, {"id": "x", "kind": "linear", "of": "total", "divide": 0}]}, "cannot be 0"),
        (bands(3, 2, 4), "must rise"),
        (bands(1.5, 4), "Set `decimals`"),
        (bands(1, 3), "can reach 4"),
        (bands(), "label is missing"),
    ],
)
def test_a_faulty_definition_is_refused_with_its_place(change, fault):
    with pytest.raises(InputError, match=rf"own\.toml: .*{fault}"):
        parse_instrument(SOUND | change, "own.toml")


def test_json_gives_back_the_same_content_and_digest():
    instruments = builtin_instruments()
    models = [
        *instruments.values(),
        *(each for key in instruments for each in builtin_wordings(key).values()),
    ]
    for model in models:
        again = type(model).model_validate_json(model.to_json())
        assert (again, again.digest) == (model, model.digest)
    assert len({model.digest for model in models}) == len(models)


def test_a_changed_copy_has_its_own_digest_and_items():
    ndi = builtin_instruments()["ndi"]
    digest, first = ndi.digest, ndi.item("q1")
    copy = ndi.model_copy(update={"items": (first.model_copy(update={"reversed": True}), *ndi.items[1:])})
    assert copy.digest != digest == ndi.digest
    assert copy.item("q1").points_for(1) == 5
