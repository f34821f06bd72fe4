"""A channel that goes nowhere, for rehearsals: it keeps what would have been sent."""

import itertools
from collections import defaultdict

from bot.channels.base import Outbound, Receipt


class SimulatedChannel:
    def __init__(self) -> None:
        self.sent: defaultdict[str, list[Outbound]] = defaultdict(list)
        self._ids = itertools.count(1)

    async def send(self, message: Outbound) -> Receipt:
        self.sent[message.address].append(message)
        return Receipt(f"simulated-{next(self._ids)}")

    async def close(self) -> None:
        self.sent.clear()
