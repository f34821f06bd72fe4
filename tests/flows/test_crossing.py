"""Replies that cross our messages, and sends that fail."""

from datetime import timedelta

from flows import inputs
from tests.support.patient import Patient
from tests.support.studies import make_protocol


def answered_once(**keys) -> Patient:
    """The second question is in the outbox."""
    patient = Patient(make_protocol(**keys))
    patient.sends = False
    patient.says(3)
    return patient


def fail(patient, failure, code=""):
    patient.now = max(patient.now, patient.state.outbox[0].ready_at)
    message = patient.step(inputs.BeginSend()).sending
    patient.step(inputs.SendDidFail(message.number, message.attempts, failure, code))


def test_a_second_reply_before_the_next_question_left_is_not_its_answer():
    patient = answered_once()
    patient.says(4, "skip")
    assert patient.answers() == {"q1": 3} and len(patient.state.outbox) == 1


def test_a_reply_between_the_lease_and_the_real_send_is_not_an_answer():
    patient = answered_once()
    message = patient.step(inputs.BeginSend()).sending
    moment = timedelta(milliseconds=2)
    patient.step(inputs.SendSucceeded(message.number, "id", patient.now + 2 * moment))
    patient.step(inputs.Reply(text="4", arrived_at=patient.now + moment))
    assert patient.answers() == {"q1": 3}


def test_a_refused_send_showed_the_patient_nothing():
    patient = answered_once()
    fail(patient, "throttled")
    patient.says(4)
    assert patient.answers() == {"q1": 3}


def test_one_lost_receipt_does_not_lose_the_answer():
    patient = answered_once()
    fail(patient, "unknown")
    patient.says(3)
    assert patient.answers() == {"q1": 3, "q2": 3}
    assert [message.question[:4] for message in patient.state.outbox] == ["3/10"]


def test_an_answer_sent_again_into_silence_is_not_the_next_answer():
    patient = answered_once()
    fail(patient, "unknown")
    patient.now += timedelta(minutes=2)
    patient.says(3)
    assert patient.answers() == {"q1": 3}


def test_nothing_answers_a_question_while_the_provider_is_down():
    patient = answered_once()
    fail(patient, "unknown")
    fail(patient, "unknown")
    patient.says(5)
    assert patient.answers() == {"q1": 3}
    assert "not saved" in patient.deliver().text
    patient.says(5)
    assert patient.answers() == {"q1": 3, "q2": 5}


def test_an_undelivered_question_is_asked_again_and_not_answered():
    patient = Patient()
    patient.says(3)
    assert patient.do(inputs.DeliveryResult("id2", "unreachable", "30003")) == []
    assert "\n2/10 " in patient.says(3)[0]
    assert patient.answers() == {"q1": 3}


def test_a_handset_that_stays_off_gets_two_more_tries_and_staff_an_alert():
    patient = Patient()
    for _ in range(3):
        patient.do(inputs.DeliveryResult(f"id{len(patient.got)}", "unreachable", "30003"))
        patient.wait(hours=3)
    assert (len(patient.texts), patient.alerts()) == (3, [("send_failed", None)])


def test_the_providers_clock_shows_a_reply_that_was_held_up():
    patient = Patient(channel="telegram")
    patient.sends = False
    patient.says(3)
    message = patient.step(inputs.BeginSend()).sending
    asked_at = patient.now
    patient.step(inputs.SendSucceeded(message.number, "id", asked_at, provider_at=asked_at))
    patient.now += timedelta(minutes=5)
    patient.says(4, written_at=asked_at - timedelta(seconds=2))
    assert patient.answers() == {"q1": 3} and "not saved" in patient.state.outbox[0].text


def test_backoff_is_bounded_and_ends_in_an_alert():
    patient = answered_once()
    waits = []
    while patient.state.outbox:
        fail(patient, "unknown")
        waits += [(message.ready_at - patient.now).total_seconds() for message in patient.state.outbox]
    assert waits == sorted(waits) and waits[0] < 2 and waits[-1] == 300
    assert patient.alerts() == [("send_failed", None)]
    patient.sends = True
    assert "\n2/10 " in patient.do(inputs.Resend())[0]


def test_a_bad_number_gets_nothing_more_until_it_is_changed():
    patient = answered_once(remind=["1d"])
    fail(patient, "bad_address", "21211")
    patient.sends = True
    assert (patient.wait(days=3), patient.alerts()) == ([], [("undeliverable", None)])
    assert "\n2/10 " in patient.do(inputs.Update(address="+393120000002"))[0]


def test_a_stop_empties_the_outbox_and_is_confirmed_once_at_most():
    patient = answered_once()
    patient.says("stop")
    assert [message.purpose for message in patient.state.outbox] == ["farewell"]
    fail(patient, "unknown")
    patient.says("stop", "help", "2")
    assert patient.state.outbox == []


def test_a_question_that_expired_in_the_outbox_is_never_sent():
    patient = Patient(make_protocol(window="2d"), sends=False)
    patient.now += timedelta(days=3)
    assert patient.deliver() is None and patient.visits() == {"test": "expired"}


def test_the_provider_may_queue_a_message_only_until_send_hours_end():
    patient = Patient(make_protocol(send_hours="09:00-10:30"), sends=False)
    assert patient.step(inputs.BeginSend()).valid_for == 1800


def test_a_reply_held_up_until_night_waits_for_the_morning():
    patient = answered_once(send_hours="09:00-20:00")
    patient.now += timedelta(hours=13)
    assert patient.deliver() is None
    assert patient.state.outbox[0].ready_at.hour == 8


def test_an_answer_found_at_night_is_kept_and_the_next_question_waits_for_the_morning():
    patient = Patient(make_protocol(send_hours="09:00-20:00"))
    written_at = patient.now + timedelta(minutes=1)
    patient.now += timedelta(hours=16)
    assert patient.says(3, arrived_at=written_at) == []
    assert patient.answers() == {"q1": 3} and "\n2/10 " in patient.wait(hours=8)[0]
