"""One participant on the bare engine. The record is serialised and read back between steps, as the store would."""

from datetime import datetime, timedelta

import msgspec

from flows import engine, inputs
from flows.protocol import Protocol
from flows.reading import subscription
from flows.state import Message, Participant, Record
from flows.turn import Context
from tests.support.studies import make_protocol
from tests.support.world import START


class Patient:
    def __init__(
        self, protocol: Protocol | None = None, now: datetime = START, *, sends: bool = True, **details
    ) -> None:
        self.protocol = protocol or make_protocol()
        self.pins = dict(self.protocol.pins)
        self.now = now
        self.address = inputs.AddressStatus()
        self.sends = sends  # False: messages stay in the outbox until `deliver`
        self.got: list[tuple[datetime, Message]] = []
        self.events: list = []
        enrolment = inputs.Enrol(**{"id": "P1", "channel": "sms", "address": "+393120000001"} | details)
        self._keep(engine.enrol(self._context(), enrolment))
        self._drain()

    def _context(self) -> Context:
        self.pins |= self.protocol.pins
        return Context(self.protocol, self.pins, self.now, self.address)

    def _keep(self, outcome: engine.Outcome) -> engine.Outcome:
        self.record = msgspec.json.decode(msgspec.json.encode(outcome.record), type=Record)
        self.events += outcome.events
        return outcome

    def step(self, happening: inputs.Input) -> engine.Outcome:
        return self._keep(engine.step(self._context(), self.record, happening))

    def do(self, happening: inputs.Input) -> list[str]:
        before = len(self.got)
        self.step(happening)
        self._drain()
        return self.texts[before:]

    def deliver(self) -> Message | None:
        if message := self.step(inputs.BeginSend()).sending:
            self.got.append((self.now, message))
            self.step(inputs.SendSucceeded(message.number, f"id{message.number}", self.now))
        return message

    def _drain(self) -> None:
        while self.sends and self.deliver():
            pass

    def says(self, *texts: object, **how) -> list[str]:
        """What came back."""
        before = len(self.got)
        for text in map(str, texts):
            self.now += timedelta(seconds=5)
            wish = subscription(text, opted_out=self.address.opted_out)
            switched = wish is not None and (wish == "stop") != self.address.opted_out
            if switched:
                self.address = inputs.AddressStatus(wish == "stop", self.address.changes + 1)
            self.do(inputs.Reply(**{"text": text, "arrived_at": self.now, "switched": switched} | how))
        return self.texts[before:]

    def wait(self, **how_long: float) -> list[str]:
        """With the service up: each wake time is kept."""
        before, until = len(self.got), self.now + timedelta(**how_long)
        while True:
            times = [
                self.state.wake_at,
                self.state.outbox[0].ready_at if self.state.outbox and self.sends else None,
            ]
            if (moment := min((at for at in times if at), default=None)) is None or moment > until:
                break
            self.now = max(moment, self.now)
            self.do(inputs.Tick())
        self.now = until
        return self.texts[before:]

    def outage(self, **how_long: float) -> list[str]:
        self.now += timedelta(**how_long)
        return self.do(inputs.Tick())

    @property
    def state(self) -> Participant:
        return self.record.participant

    @property
    def texts(self) -> list[str]:
        return [message.text for _, message in self.got]

    def answers(self, key: str = "test/ndii") -> dict:
        return {item: answer.value for item, answer in self.state.responses[key].answers.items()}

    def visits(self) -> dict[str, str]:
        return {key: visit.status for key, visit in self.state.visits.items()}

    def alerts(self) -> list[tuple[str, str | None]]:
        return [(alert.kind, alert.visit) for alert in self.state.alerts]

    def logged(self, kind: type) -> list:
        return [event for event in self.events if isinstance(event, kind)]
