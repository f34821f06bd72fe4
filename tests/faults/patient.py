"""A simulated patient, who knows only what their phone shows and what they have sent."""

import asyncio
import random
import re
import time
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Literal

from tests.faults.timeline import Timeline
from tests.support.fake_provider import Sent

ITEMS, OPTIONS, VISITS = 10, 5, ("test", "retest")
INVITATION = 0
FAREWELL = "You will get no more messages."
Fate = Literal["finishes", "stops", "stops and returns", "wrong number"]

_PROGRESS = re.compile(rf"^(\d+)/{ITEMS} ", re.MULTILINE)
_ASKS_AGAIN = ("not saved", "Welcome back", "earlier question")
# Someone who is shown a question again and then hears nothing answers it again in the end.
_PATIENCE_SECONDS = 60
_DOUBLE_SENDS = 0.3
READING = (2.3, 2.9)  # seconds to think, for those whose messages Twilio reports


@dataclass
class Pause:
    began_at: float
    ended_at: float | None = None


@dataclass
class Attempt:
    """One sending of an answer. Only the oracle looks."""

    shown_at: float
    at: float
    is_acknowledged: bool = True
    waited: float = 0  # seconds until the server acknowledged it
    is_reported: bool = True  # False: Twilio's report of the question had not been with us for two seconds


def item_shown(message: Sent) -> int | None:
    if progress := _PROGRESS.search(message.text):
        return int(progress[1])
    return INVITATION if "may we ask you" in message.text else None


class Patient:
    def __init__(
        self, name: str, address: str, provider, fate: Fate, seed: str, think: tuple[float, float]
    ) -> None:
        self.id = name
        self.address = address
        self.provider = provider
        self.fate = fate
        self.is_sms = address.startswith("+")
        self.phone: list[Sent] = []
        self.meant: list[tuple[str, str, int | str]] = []  # visit, item, answer
        self.meant_at: list[float] = []
        self.after_unheard_back: set[int] = set()  # positions in `meant`
        self.said_at: list[float] = []  # everything that they typed
        self.shown_at: dict[str, float] = {}  # by message id
        self.said_again: list[Attempt] = []  # the tries that had to be repeated
        self.timeline = Timeline()
        self.label: str | None = None  # on a shared phone
        self.has_phone = True  # False while the last message on it is for someone else
        self.double_sends = False
        self._attempt = Attempt(0, 0)
        self.pause: Pause | None = None
        self.is_done = fate == "wrong number"
        self._random = random.Random(seed)
        self._think = think
        self._buzz = asyncio.Event()
        self._visit = 0
        self._replied_to: Sent | None = None
        self._last_reply: Literal["answer", "back", "other"] = "other"
        # Half of those who stop do it while waiting for the retest, when we are the next to write.
        self._stops_after = self._random.choice([ITEMS, self._random.randrange(2 * ITEMS - 1)])

    def receive(self, message: Sent) -> None:
        self.phone.append(message)
        self.shown_at[message.id] = time.time()
        self._buzz.set()

    async def live(self) -> None:
        while not (self.pause and self.fate == "stops"):
            try:
                await asyncio.wait_for(self._buzz.wait(), _PATIENCE_SECONDS)
            except TimeoutError:
                if self._was_shown_it_again() and self.has_phone:
                    await self._answer(self.phone[-1])
                else:
                    await self._start_again()
                continue
            await self._read()
            if self.has_phone:
                await self._look(self.phone[-1])

    async def _read(self) -> None:
        seen = len(self.phone)
        await asyncio.sleep(self._random.uniform(*self._think))
        while self.double_sends and seen != (seen := len(self.phone)):
            await asyncio.sleep(self._random.uniform(*self._think))
        # With more than a few answers lost, they could not tell which visit they are taken back to.
        while self.timeline.is_losing and sum(map(self.timeline.is_lost, self.meant_at[-3:])) == 3:
            await asyncio.sleep(0.05)
        self._buzz.clear()

    async def _start_again(self) -> None:
        """Their STOP can reach us after their START, and then it holds."""
        if self.pause and self.pause.ended_at and not self.is_done:
            await self.provider.text(self.address, "START")

    def _was_shown_it_again(self) -> bool:
        last, replied_to = self.phone[-1] if self.phone else None, self._replied_to
        return bool(
            last and replied_to and last is not replied_to and item_shown(last) == item_shown(replied_to)
        )

    async def _look(self, message: Sent) -> None:
        if message.text.startswith(FAREWELL):
            await self._start_again()
        item, earlier = item_shown(message), self._replied_to
        is_same_question = earlier is not None and item_shown(earlier) == item
        if is_same_question:
            is_asked_again = self._last_reply == "other" or any(note in message.text for note in _ASKS_AGAIN)
            if message.text == earlier.text or not is_asked_again:
                return
        is_mid_reply = is_same_question and self._last_reply == "answer"
        if (
            self.fate != "finishes"
            and not (self.pause or is_mid_reply)
            and len(self.meant) >= self._stops_after
        ):
            self._turn_to(message)
            await self._stop()
        elif item is not None:
            luck = 1 if is_same_question else self._random.random()
            if luck < 0.03 and item > 1:
                await self._say(message, "back", "BACK")
            elif luck < 0.06:
                await self._say(message, "other", self._random.choice(["qwzx", "9", "2 or 3", "???"]))
            else:
                await self._answer(message)

    def _turn_to(self, message: Sent) -> None:
        earlier = self._replied_to and item_shown(self._replied_to)
        if (item := item_shown(message)) is not None:
            if (earlier, item) == (ITEMS, 1):
                self._visit += 1
            elif earlier and item - earlier > ITEMS // 2 and self._visit and self.timeline.lost:
                self._visit -= 1  # a restore has taken them back to the end of the first visit
            self._replied_to = message

    async def _answer(self, message: Sent) -> None:
        item = item_shown(message)
        is_again = self._last_reply == "answer" and item_shown(self._replied_to) == item
        if self._last_reply == "back" and item_shown(self._replied_to) == item:
            self.after_unheard_back.add(len(self.meant))
        self._turn_to(message)
        if is_again:
            self.said_again.append(self._attempt)
        if item == INVITATION:
            answer = 1
        elif is_again:
            answer = self.meant[-1][2]
        else:
            answer = "skipped" if self._random.random() < 0.02 else self._random.randint(1, OPTIONS)
            self.meant.append((VISITS[min(self._visit, 1)], f"q{item}", answer))
            self.meant_at.append(time.time())
        self.is_done = (self._visit, item) >= (1, ITEMS)
        if answer != "skipped" and not self.is_sms and self._random.random() < 0.7:
            self._last_reply, self._attempt = "answer", Attempt(self.shown_at[message.id], time.time())
            await self.provider.patient_taps(self.address, message.buttons[answer - 1]["callback_data"])
        else:
            await self._say(message, "answer", "SKIP" if answer == "skipped" else str(answer))

    async def _say(self, message: Sent, kind: Literal["answer", "back", "other"], words: str) -> None:
        self._turn_to(message)
        self._last_reply = kind
        attempt = self._attempt = Attempt(self.shown_at[message.id], time.time())
        self.said_at.append(attempt.at)
        if self.double_sends:
            attempt.is_reported = self.provider.reported_at.get(message.id, attempt.at) < attempt.at - 2
        if self.double_sends and kind == "answer" and self._random.random() < _DOUBLE_SENDS:
            gap = self._random.uniform(0.1, 0.8)
            attempt.is_acknowledged = await self.provider.text_twice(self.address, words, gap)
        else:
            attempt.is_acknowledged = await self.provider.text(self.address, words)
        attempt.waited = time.time() - attempt.at

    async def _stop(self) -> None:
        """The provider itself enforces only STOP and a block; the other words are up to us."""
        self.pause = Pause(time.time())
        self.is_done = self.fate == "stops"
        if self.is_done and not self.is_sms and self._random.random() < 0.3:
            await self.provider.patient_blocks(self.address)
        else:
            await self.provider.text(self.address, self._random.choice(["STOP", "stop please", "basta"]))
        if self.fate == "stops and returns":
            await asyncio.sleep(self._random.uniform(2.5, 4))
            async with nullcontext() if self.is_sms else self.timeline.not_lost():
                self._buzz.clear()
                self._last_reply, self.pause.ended_at = "other", time.time()
                await self.provider.text(self.address, "START")
