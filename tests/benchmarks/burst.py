"""10,000 retests fall due in the same second, while other patients go on answering."""

import asyncio
from collections import Counter
from datetime import timedelta

from bot.clock import utc_now
from tests.benchmarks.load import Patients
from tests.benchmarks.stage import open_stage

RETESTS, ANSWERING, LIVE_RATE, LONGEST_SECONDS = 10_000, 1500, 50, 240


async def run() -> bool:
    async with open_stage(retest_after="30s") as stage:
        patients = Patients(stage.twilio, await stage.add(range(ANSWERING)))
        tested_at = utc_now()
        retested = set(await stage.add(range(ANSWERING, ANSWERING + RETESTS), tested_at))
        await stage.until_store_is_quiet()
        await stage.site.serve("--workers", 2)
        await patients.flat_out(200, 8)
        wait = tested_at + timedelta(seconds=30) - utc_now()
        assert wait > timedelta(), "setting up took so long that the retests were already due"
        await asyncio.sleep(wait.total_seconds())
        sent, on_reply = Counter(), stage.twilio.on_message

        def on_message(to, text):
            if to in retested:
                sent[to] += 1
            on_reply(to, text)

        stage.twilio.on_message = on_message
        live = await patients.steadily(
            LIVE_RATE, lambda seconds: len(sent) < RETESTS and seconds < LONGEST_SECONDS
        )
        await asyncio.sleep(8)  # longer than a lease, so that a repeat would show
    repeats = sent.total() - len(sent)
    print(f"{len(sent)} of {RETESTS} retests went out in {live.seconds:.1f} s, with {repeats} repeats.")
    print(
        f"{len(live.turns)} live replies meanwhile: median {live.median_ms:.0f} ms, p99 {live.p99_ms:.0f} ms."
    )
    return len(sent) == RETESTS and not repeats and live.p99_ms < 250
