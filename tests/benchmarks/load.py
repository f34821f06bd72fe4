"""Patients who answer through signed webhooks, and the time until their next question reaches the fake."""

import asyncio
import statistics
import time
from collections import deque
from dataclasses import dataclass

from tests.benchmarks.provider import LeanTwilio

ITEMS = 10


@dataclass(frozen=True)
class Timings:
    seconds: float
    turns: list[float]

    @property
    def rate(self) -> float:
        return len(self.turns) / self.seconds

    @property
    def median_ms(self) -> float:
        return statistics.median(self.turns) * 1000

    @property
    def p99_ms(self) -> float:
        return statistics.quantiles(self.turns, n=100)[98] * 1000


class Patients:
    """They take turns, so that nobody answers within a moment of being asked."""

    def __init__(self, twilio: LeanTwilio, phones: list[str], *, replies_in_webhook: bool = False) -> None:
        self._twilio = twilio
        self._waiting = deque((phone, 1) for phone in phones)
        self._replies_in_webhook = replies_in_webhook
        self._expected: dict[str, asyncio.Future] = {}
        twilio.on_message = self._arrived

    def _arrived(self, to: str, text: str) -> None:
        if arrival := self._expected.pop(to, None):
            arrival.set_result((time.perf_counter(), text))

    async def turn(self, due: float | None = None) -> float:
        """Timed from when it was due, so that a slow server cannot hide by holding the load back."""
        phone, item = self._waiting.popleft()
        arrival = self._expected[phone] = asyncio.get_running_loop().create_future()
        began = due or time.perf_counter()
        assert await self._twilio.patient_sends(phone, str(item % 5 + 1)) == 200
        ended = time.perf_counter()
        if not self._replies_in_webhook:
            async with asyncio.timeout(60):
                ended, text = await arrival
            assert (f"\n{item + 1}/10 " if item < ITEMS else "Thank you") in text, text
        if item < ITEMS:
            self._waiting.append((phone, item + 1))
        return ended - began

    async def flat_out(self, turns: int, at_once: int) -> Timings:
        async def one_after_another():
            return [await self.turn() for _ in range(turns // at_once)]

        began = time.perf_counter()
        lanes = await asyncio.gather(*(one_after_another() for _ in range(at_once)))
        return Timings(time.perf_counter() - began, [turn for lane in lanes for turn in lane])

    async def steadily(self, rate: float, goes_on) -> Timings:
        """`goes_on` is asked with the seconds that have passed."""
        began, tasks = time.perf_counter(), []
        while goes_on(len(tasks) / rate):
            due = began + len(tasks) / rate
            await asyncio.sleep(max(0, due - time.perf_counter()))
            tasks.append(asyncio.create_task(self.turn(min(due, time.perf_counter()))))
        turns = await asyncio.gather(*tasks)
        return Timings(time.perf_counter() - began, turns)
