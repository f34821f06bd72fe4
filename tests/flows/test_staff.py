"""Eligibility, alerts, forms, corrections and endings."""

from datetime import timedelta

import pytest

from flows import inputs
from flows.events import Answered, ReasonGiven
from instruments.errors import InputError
from tests.support.patient import Patient
from tests.support.studies import make_protocol
from tests.support.world import START

ELIGIBILITY = [
    {"field": "age", "min": 18, "max": 60},
    {"field": "MMSE", "above": 25},
    {"field": "surgery", "at_least_ago": "11mo", "groups": ["case"], "reason": "operated too recently"},
]
ELIGIBLE = {"age": "60", "mmse": "26", "surgery": "2026-02-04"}


def form(visit="test", **keys):
    answers = {f"q{n}": 2 for n in range(1, 11)}
    return inputs.RecordForm(
        **{"visit": visit, "instrument": "ndii", "answers": answers, "mode": "paper"} | keys
    )


@pytest.mark.parametrize(
    ("group", "fields", "reasons"),
    [
        ("case", {}, ()),
        ("case", {"age": "61", "mmse": "25"}, ("age over 60", "mmse not above 25")),
        ("case", {"surgery": "2026-02-05"}, ("operated too recently",)),
        ("control", {"surgery": ""}, ()),
    ],
)
def test_those_excluded_have_their_reasons_and_are_never_messaged(group, fields, reasons):
    patient = Patient(make_protocol(eligibility=ELIGIBILITY), group=group, fields=ELIGIBLE | fields)
    assert (patient.state.excluded, bool(patient.texts)) == (reasons, not reasons)


def test_a_missing_value_is_a_fault_and_not_an_exclusion():
    with pytest.raises(InputError, match="without mmse"):
        Patient(make_protocol(eligibility=ELIGIBILITY), group="control", fields={"age": "30"})


def test_mending_a_mistyped_age_admits_the_patient():
    patient = Patient(make_protocol(eligibility=ELIGIBILITY), group="case", fields=ELIGIBLE | {"age": "450"})
    assert len(patient.do(inputs.Update(fields={"age": "45"}))) == 1


def test_fields_that_could_identify_are_kept_with_the_identity():
    fields = {"age": "54", "rom": "120.5", "born": "1972-03-01", "mrn": "447", "side": "left"}
    patient = Patient(make_protocol(fields=["side"]), fields=fields)
    assert (set(patient.state.fields), set(patient.record.identity.fields)) == (
        {"age", "rom", "side"},
        {"born", "mrn"},
    )


@pytest.mark.parametrize(
    ("instrument", "rule", "retest", "fires"),
    [
        ("ndi", {}, [4] * 7 + [3] * 3, True),
        ("ndi", {}, [4] * 6 + [3] * 4, False),
        ("ndi", {}, [1] * 10, False),
        ("ndii", {"by": 10}, [4] * 4 + [3] * 6, True),
        ("ndii", {"by": 10}, [1] * 10, False),
    ],
)
def test_worsening_goes_by_the_instruments_direction(instrument, rule, retest, fires):
    alerts = [{"instrument": instrument, "worsens": True} | rule]
    patient = Patient(make_protocol(instruments=[instrument], alerts=alerts))
    patient.says(*[3] * 10)
    patient.wait(days=15)
    patient.says(*retest)
    assert patient.alerts() == [("worsening", "retest")] * fires


def test_an_item_alert_fires_at_once_and_once():
    patient = Patient(make_protocol(alerts=[{"instrument": "ndii", "item": "q1", "at_least": 4}]))
    patient.says(5)
    assert patient.alerts() == [("item", "test")]
    patient.says("back", 4, *[1] * 9)
    assert len(patient.state.open_alerts) == 1
    patient.do(inputs.Acknowledge(1, "nurse"))
    assert patient.state.open_alerts == []


def test_a_paper_form_completes_the_open_visit_and_dates_the_retest():
    patient = Patient()
    filled_in = patient.now - timedelta(days=2)
    assert patient.do(form(completed_at=filled_in)) == []
    response = patient.state.responses["test/ndii"]
    assert (response.mode, response.scores["total"]) == ("paper", 75)
    assert patient.state.next_due == filled_in + timedelta(days=14)
    patient.says(5)
    assert patient.answers()["q1"] == 2


def test_a_paper_form_for_one_instrument_leaves_the_others_to_the_chat():
    patient = Patient(make_protocol(instruments=["ndii", "vas"]))
    assert "1 question" in patient.do(form())[0]
    patient.says(30)
    assert patient.visits() == {"test": "completed"}


def test_a_paper_form_rescues_an_expired_visit_only_with_a_reason_to_replace_answers():
    patient = Patient(make_protocol(window="1d"))
    patient.says(5)
    patient.wait(days=2)
    with pytest.raises(InputError, match="Give a reason"):
        patient.do(form())
    patient.do(form(reason="finished in clinic"))
    assert Answered("test/ndii", "q1", 5, 2) in patient.events and patient.state.next_visit == "retest"


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (form("week9"), "no visit"),
        (form(instrument="vas"), "does not ask"),
        (form(answers={"q1": 6}), "not on offer"),
        (form(answers={"q1": "not_applicable"}), "not on offer"),
        (form(answers={"q11": 1}), "no item"),
        (form(answers={}), "no answers"),
        (form(completed_at=START - timedelta(days=365)), "before enrolment"),
        (inputs.Correct(visit="test", instrument="ndii", item="q1", answer=1, reason=" "), "needs a reason"),
        (inputs.Acknowledge(4, "nurse"), "no alert"),
        (inputs.Update(channel="telegram", reason="x" * 1001), "longer than"),
        (inputs.StaffMessage(""), "between 1 and"),
    ],
)
def test_a_refusal_names_its_cause(action, cause):
    with pytest.raises(InputError, match=cause):
        Patient().do(action)


def test_a_correction_rescores_and_keeps_old_new_and_reason():
    patient = Patient()
    patient.says(*[1] * 10)
    patient.do(inputs.Correct(visit="test", instrument="ndii", item="q3", answer=5, reason="rang to say so"))
    assert patient.state.responses["test/ndii"].scores["total"] == 90
    assert (
        Answered("test/ndii", "q3", 1, 5) in patient.events
        and ReasonGiven("rang to say so") in patient.events
    )


@pytest.mark.parametrize(
    "action", [inputs.Resend(), inputs.StaffMessage("Hello"), inputs.Update(address="+393120000002")]
)
def test_staff_cannot_slip_past_an_opt_out(action):
    patient = Patient()
    patient.says("stop")
    with pytest.raises(InputError, match="opted out"):
        patient.do(action)


def test_withdrawal_keeps_the_data_and_start_does_not_undo_it():
    patient = Patient()
    patient.says(2)
    patient.do(inputs.Withdraw())
    assert patient.says("start", 3) + patient.wait(days=30) == []
    assert (patient.state.status, patient.answers()) == ("withdrawn", {"q1": 2})


@pytest.mark.parametrize("answers", [False, True])
def test_erasure_removes_identity_and_on_request_answers(answers):
    visits = [{"id": "test", "instruments": ["ndii"], "from": "surgery"}]
    patient = Patient(
        make_protocol(visits=visits), name="Test Name", fields={"surgery": "2027-01-01", "age": "54"}
    )
    patient.says(2, "my wound is leaking")
    patient.do(inputs.Erase(answers))
    left = repr(patient.record)
    assert not any(secret in left for secret in ("Test Name", "leaking", "+39", "2027-01-01"))
    assert (bool(patient.state.responses), patient.state.fields) == (
        not answers,
        {} if answers else {"age": "54"},
    )


@pytest.mark.parametrize(
    ("keys", "group", "cause"),
    [
        ({"eligibility": ELIGIBILITY}, None, "depend on it"),
        ({"eligibility": ELIGIBILITY}, "Cases", 'misspelt "case"'),
        ({"groups": ["case", "control"]}, "other", "case, control"),
        ({"visits": [{"id": "a", "instruments": ["vas"], "groups": ["case"]}]}, "control", "no visit is for"),
    ],
)
def test_a_group_that_would_slip_past_the_rules_is_refused(keys, group, cause):
    with pytest.raises(InputError, match=cause):
        Patient(make_protocol(**keys), group=group, fields=ELIGIBLE)


def test_a_change_of_group_screens_again_but_never_undoes_a_withdrawal():
    recent = ELIGIBLE | {"surgery": "2026-12-01"}
    admitted, withdrawn = (
        Patient(make_protocol(eligibility=ELIGIBILITY), group="case", fields=recent) for _ in "ab"
    )
    withdrawn.do(inputs.Withdraw())
    assert len(admitted.do(inputs.Update(group="control"))) == 1
    assert (withdrawn.do(inputs.Update(group="control")), withdrawn.state.status) == ([], "withdrawn")


@pytest.mark.parametrize(("baseline", "alerts"), [(10, [("worsening", "b")]), (90, [])])
def test_a_baseline_entered_late_is_still_the_earlier_score(baseline, alerts):
    visits = [
        {"id": "a", "instruments": ["vas"], "window": "1d"},
        {"id": "b", "instruments": ["vas"], "after": "2d"},
    ]
    patient = Patient(make_protocol(visits=visits, alerts=[{"instrument": "vas", "worsens": True, "by": 20}]))
    patient.wait(days=3)
    patient.says(50)
    patient.do(form("a", instrument="vas", answers={"q1": baseline}))
    assert patient.alerts() == [("missed", "a"), *alerts]
