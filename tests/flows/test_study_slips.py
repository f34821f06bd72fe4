"""A slip in the study file is undone when it is corrected. An amendment leaves the past alone."""

from datetime import timedelta

import pytest

from flows.inputs.from_staff import Repeat
from tests.support.patient import Patient
from tests.support.studies import make_protocol
from tests.support.visits import edit, standing, visit
from tests.support.world import START

DAY = timedelta(days=1)


def end(patient):
    return patient.state.visits["test"].expires_at


@pytest.mark.parametrize(("answers", "item"), [((), "1/10"), ((2,), "2/10")])
def test_a_visit_that_a_mistyped_window_closed_comes_back_with_its_retest(answers, item):
    patient = Patient(make_protocol(window="14s"))
    patient.says(*answers)
    patient.wait(days=2)
    assert patient.state.status == "completed"
    [text] = edit(patient, window="14d")
    assert item in text and end(patient) == START + 14 * DAY and standing(patient) == []
    patient.says(*[3] * (10 - len(answers)))
    assert patient.visits() == {"test": "completed"} and patient.state.next_visit == "retest"


@pytest.mark.parametrize("answers", [(), (2,)])
def test_an_open_visit_follows_a_longer_window_with_no_message(answers):
    patient = Patient(make_protocol(window="14s"))
    patient.says(*answers)
    assert edit(patient, window="14d") == [] and end(patient) == START + 14 * DAY


def test_a_corrected_window_sends_nothing_to_someone_who_said_stop():
    patient = Patient(make_protocol(window="14s"))
    patient.says("STOP")
    patient.wait(hours=1)
    assert edit(patient, window="14d") + patient.wait(days=20) == []


@pytest.mark.parametrize("window", ["1y", None])
def test_a_longer_window_months_later_brings_nothing_back(window):
    def visits(**keys):
        return [visit("a", **keys), visit("b", after="1w", instruments=["ndii"], **keys)]

    patient = Patient(make_protocol(visits=visits(window="3d")))
    patient.outage(days=90)
    assert edit(patient, visits=visits(window=window)) == []
    assert patient.visits() == {"a": "expired", "b": "missed"}


@pytest.mark.parametrize(
    ("answers", "after"), [((), {"a": "open"}), ((5,), {"a": "expired", "b": "completed"})]
)
def test_a_visit_comes_back_ahead_of_its_follower_unless_that_is_answered(answers, after):
    follower = visit("b", after="1h", if_missed="continue", **{"from": "a"})
    patient = Patient(make_protocol(visits=[visit("a", window="14s"), follower]))
    patient.wait(hours=2)
    patient.says(*answers)
    edit(patient, visits=[visit("a", window="14d"), follower])
    assert patient.visits() == after


@pytest.mark.parametrize(
    ("says", "days", "window", "ends"),
    [
        ((), 1, "5d", 5),
        ((), 1, "14s", 2),
        ((2,), 1, "14s", 14),
        (("LATER",), 0, "14s", 14),
        ((), 4, "5d", 14),
    ],
)
def test_a_shorter_window_spares_whoever_has_begun_or_knows_the_deadline(says, days, window, ends):
    patient = Patient(make_protocol(window="14d", remind=["3d"]))
    patient.says(*says)
    patient.wait(days=days)
    assert edit(patient, window=window) == [] and end(patient) == START + ends * DAY
    assert edit(patient, window="14d") == [] and end(patient) == START + 14 * DAY


@pytest.mark.parametrize(("first", "slip"), [("14d", "1s"), ("14d", "4d"), ("14m", "14m")])
def test_a_retest_answered_under_a_slip_is_off_schedule_once_that_is_corrected(first, slip):
    patient = Patient(make_protocol(instruments=["vas"], retest_after=first))
    patient.says(40)
    edit(patient, instruments=["vas"], retest_after=slip)
    patient.wait(days=4, hours=1)
    patient.says(55)
    for name in ({}, {"name": "Renamed"}):
        edit(patient, instruments=["vas"], retest_after="14d", **name)
        assert patient.state.responses["retest/vas"].flags == ("off_schedule",)
        assert patient.alerts() == [("off_schedule", "retest")] == standing(patient)
    assert patient.do(Repeat("retest", "Sent too early")) == [] and len(patient.wait(days=10)) == 1


@pytest.mark.parametrize("edits", [["28d"], ["2d"], ["1s", "14d"], ["14y", "14d"], ["28d", "1s", "28d"]])
def test_a_retest_that_was_on_time_by_the_rules_of_its_day_raises_nothing(edits):
    patient = Patient(make_protocol(instruments=["vas"], retest_after="14d"))
    patient.says(40)
    patient.wait(days=14, hours=1)
    patient.says(55)
    for retest_after in edits:
        edit(patient, instruments=["vas"], retest_after=retest_after)
    assert patient.alerts() == [] and patient.state.responses["retest/vas"].flags == ()
