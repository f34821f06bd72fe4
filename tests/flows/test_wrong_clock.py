"""What a wrong clock did to answers and reminders is undone when it is set, and staff are told of the rest."""

from datetime import timedelta

import pytest
from msgspec.structs import replace

from flows import inputs
from flows.inputs.from_staff import Repeat
from flows.inputs.from_system import Replan
from tests.support.patient import Patient
from tests.support.studies import make_protocol
from tests.support.visits import standing, visit
from tests.support.world import START

DAY, YEAR = timedelta(days=1), timedelta(days=365)


def set_right(patient):
    patient.now = START + timedelta(hours=1)
    return patient.do(Replan())


def started_again(**keys):
    patient = Patient(make_protocol(sitting="3d", remind=["2d", "5d"], **keys))
    patient.says(2, 3, 4)
    assert "starts again" in patient.outage(days=365)[0]
    return patient


@pytest.mark.parametrize("window", [None, "366d"])
def test_answers_that_a_clock_ahead_set_aside_are_put_back(window):
    patient = started_again(window=window)
    patient.outage(days=2)
    [text] = set_right(patient)
    assert "4/10" in text and patient.state.superseded == [] and standing(patient) == [("clock", None)]
    patient.says(5)
    assert patient.answers() == {"q1": 2, "q2": 3, "q3": 4, "q4": 5}
    assert "a reminder" in patient.wait(days=2, hours=1)[0]


def test_an_answer_to_the_first_item_is_not_saved_for_the_one_that_is_put_back():
    patient = started_again()
    patient.sends = False
    set_right(patient)
    patient.says(5)
    assert patient.answers() == {"q1": 2, "q2": 3, "q3": 4}


def test_answers_given_after_the_fresh_start_stay_and_staff_are_told_once():
    patient = started_again()
    patient.says(5)
    assert set_right(patient) == [] == set_right(patient)
    [alert] = patient.state.alerts
    assert "kept as superseded: test" in alert.detail and patient.answers() == {"q1": 5}
    assert patient.state.responses["test/ndii"].flags == ("wrong_clock",)


def test_a_repeat_that_staff_asked_for_is_not_undone():
    patient = Patient()
    patient.says(2, 3)
    patient.outage(days=365)
    patient.do(Repeat("test", "Misread"))
    set_right(patient)
    assert len(patient.state.superseded) == 1 and patient.answers() == {}


@pytest.mark.parametrize("consent", ["chat", "on_file"])
def test_reminders_that_a_clock_ahead_used_up_come_at_their_own_times(consent):
    patient = Patient(make_protocol(remind=["2d", "5d"], consent=consent))
    assert len(patient.outage(days=365)) == 1 and set_right(patient) == []
    assert [len(patient.wait(days=days)) for days in (1, 1, 3, 9)] == [0, 1, 1, 0] and standing(patient) == []


def test_an_answer_under_a_clock_ahead_is_flagged_though_no_visit_opened_or_closed():
    patient = Patient()
    patient.now += YEAR
    patient.says(2)
    set_right(patient)
    assert "wrong_clock" in patient.state.responses["test/ndii"].flags
    assert standing(patient) == [("clock", None)]


class Slow(Patient):
    """The server's clock is `lag` behind the provider's."""

    lag, is_dated = YEAR, True

    def _context(self):
        return replace(super()._context(), clock_is_behind=bool(self.lag))

    def step(self, happening):
        if isinstance(happening, inputs.SendSucceeded) and self.is_dated:
            happening = inputs.SendSucceeded(
                happening.message, happening.provider_id, self.now, self.now + self.lag
            )
        return super().step(happening)

    def set_lag(self, lag):
        self.now, self.lag = self.now + self.lag - lag, lag
        return self.do(Replan())


def slow(protocol, lag, is_dated=True):
    return type("Each", (Slow,), {"lag": lag, "is_dated": is_dated})(protocol, START - lag)


@pytest.mark.parametrize(("lag", "is_dated"), [(YEAR, True), (YEAR, False), (3 * DAY, True)])
def test_a_test_completed_under_a_clock_behind_keeps_its_retest(lag, is_dated):
    patient = slow(make_protocol(instruments=["vas"], window="14d"), timedelta(), is_dated)
    patient.set_lag(lag)
    patient.says(40, 40)
    patient.wait(days=2)
    assert patient.set_lag(timedelta()) == [] and patient.alerts() == [("clock", None)]
    response = patient.state.responses["test/vas"]
    assert response.flags == ("wrong_clock",) and abs(response.completed_at - START) < timedelta(minutes=1)
    assert [len(patient.wait(days=days)) for days in (11, 2)] == [0, 1]


def test_someone_enrolled_under_a_clock_behind_keeps_their_visit_answers_and_reminders():
    patient = slow(make_protocol(window="14d", sitting="3d", remind=["2d"]), YEAR)
    patient.says(2)
    assert patient.set_lag(timedelta()) == [] and patient.alerts() == [("clock", None)]
    assert (patient.state.enrolled_at, patient.state.visits["test"].expires_at) == (START, START + 14 * DAY)
    patient.says(3)
    assert patient.answers() == {"q1": 2, "q2": 3} and len(patient.wait(days=2, hours=1)) == 1


def test_true_times_of_a_year_ago_are_not_moved():
    patient = slow(make_protocol(visits=[visit("a"), visit("b", after="365d")]), timedelta())
    patient.says(10)
    patient.wait(days=365, seconds=-5)
    patient.set_lag(YEAR)
    patient.says(20, 20)
    patient.set_lag(timedelta())
    assert [r.flags for r in patient.state.responses.values()] == [(), ("wrong_clock",)]
    assert (patient.state.enrolled_at, patient.state.visits["a"].opened_at) == (START, START)


@pytest.mark.parametrize("is_dated", [True, False])
def test_a_clock_that_is_a_little_slow_for_weeks_moves_nothing(is_dated):
    patient = slow(make_protocol(instruments=["vas"], retest_after="90d"), timedelta(minutes=10), is_dated)
    patient.says(40)
    patient.wait(days=40)
    patient.now += 3 * DAY  # switched off
    patient.set_lag(timedelta())
    assert patient.alerts() == [] and patient.state.schedule.behind is None


def test_an_outage_after_a_doubt_about_the_clock_moves_nothing():
    """A command doubts its clock whenever the store has seen a time a few seconds later."""
    patient = slow(make_protocol(window="90d"), timedelta(seconds=10), is_dated=False)
    patient.says(2)
    enrolled_at, patient.lag = patient.state.enrolled_at, timedelta()
    patient.outage(days=60)
    assert patient.alerts() == [] and patient.state.enrolled_at == enrolled_at


@pytest.mark.parametrize("days", [0, 5])
def test_a_provider_whose_own_clock_was_ahead_moves_nothing(days):
    patient = slow(make_protocol(instruments=["vas"]), timedelta(hours=5))
    patient.says(40)
    patient.wait(days=days)
    before, patient.lag = patient.state.responses["test/vas"], timedelta()
    patient.wait(days=15)
    assert patient.alerts() == [] and patient.state.responses["test/vas"] == before


def test_someone_erased_gets_no_alert_that_staff_could_never_close():
    patient = started_again()
    patient.do(inputs.Erase())
    assert set_right(patient) == [] and patient.alerts() == []
