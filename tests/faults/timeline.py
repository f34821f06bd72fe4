"""When the run's mishaps happened, in true time. The oracle reads it, and patients wait on it."""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from dataclasses import dataclass
from datetime import datetime

# Clock steps are whole hours, which is how a stored time is turned back into the true one.
HOUR = 3600


@dataclass
class Span:
    start: float
    end: float = math.inf

    def overlaps(self, start: float, end: float) -> bool:
        return start <= self.end and self.start <= end


class Timeline:
    def __init__(self) -> None:
        self.began_at = time.time()
        self.upsets: list[Span] = []  # an answer given then may rightly be asked again
        self.lost: list[Span] = []  # from a backup to its restore
        self.stalls: list[Span] = []  # a server was slow to answer anything, as on a busy machine
        self.is_losing = False  # what is stored now will be lost
        self._careful = 0

    @contextmanager
    def upset(self, spans: list[Span] | None = None) -> Iterator[None]:
        span = Span(time.time())
        (self.upsets if spans is None else spans).append(span)
        try:
            yield
        finally:
            span.end = time.time()

    def is_upset(self, start: float, end: float) -> bool:
        return any(span.overlaps(start - 3, end + 3) for span in (*self.upsets, *self.lost))

    def is_stalled(self, start: float, end: float) -> bool:
        return any(span.overlaps(start, end) for span in self.stalls)

    def is_lost(self, start: float, end: float | None = None) -> bool:
        return any(span.overlaps(start, end or start) for span in self.lost)

    def true_time(self, stored: datetime) -> float:
        return self.began_at + (stored.timestamp() - self.began_at) % HOUR

    @asynccontextmanager
    async def not_lost(self) -> AsyncIterator[None]:
        """For what no provider can give again after a restore: an enrolment, a web page, a START on Telegram."""
        while self.is_losing:
            await asyncio.sleep(0.05)
        self._careful += 1
        try:
            yield
        finally:
            self._careful -= 1

    async def begin_losing(self) -> None:
        self.is_losing = True
        while self._careful:
            await asyncio.sleep(0.02)
