"""A slip in the study file is undone when it is corrected. An amendment leaves the past alone."""

from datetime import timedelta

import pytest

from flows.inputs.from_staff import Reopen, Repeat, Update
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


@pytest.mark.parametrize("days", [1, 3])
def test_an_end_that_staff_gave_outlasts_edits_of_the_study(days):
    patient = Patient()
    patient.do(Reopen("test", "Before the clinic", "2d"))
    patient.wait(days=days)
    for keys in ({"name": "Renamed"}, {"window": "14d"}):
        assert edit(patient, **keys) == [] and end(patient) == START + 2 * DAY


@pytest.mark.parametrize("was_format_1", [True, False])
def test_a_window_made_longer_under_an_earlier_release_revives_nothing_later(was_format_1):
    patient = Patient(make_protocol(window="3d"))
    patient.wait(days=5)
    patient.protocol = make_protocol(window="14d")
    patient.state.schedule.study = "" if was_format_1 else patient.protocol.study.digest
    patient.state.visits["test"].window = None
    assert patient.do(Update(fields={"age": "50"}, reason="From the notes")) == []
    assert patient.visits() == {"test": "expired"}


def test_a_longer_window_brings_back_only_the_last_entry_of_a_diary():
    def diary(window):
        return [visit("day", every="1d", times=30, window=window)]

    patient = Patient(make_protocol(visits=diary("12h")))
    patient.wait(days=5, hours=13)
    edit(patient, visits=diary("7d"))
    patient.says(10, 20, 30)
    assert [key for key, each in patient.state.responses.items() if each.answers] == ["day-6/vas"]


@pytest.mark.parametrize(("first", "amended"), [("1h", "1d"), ("12h", "2w")])
def test_an_amendment_from_hours_to_days_flags_nothing(first, amended):
    patient = Patient(make_protocol(instruments=["vas"], retest_after=first))
    patient.says(40)
    patient.wait(hours=13)
    patient.says(55)
    patient.wait(days=1)
    edit(patient, instruments=["vas"], retest_after=amended)
    assert patient.alerts() == []
