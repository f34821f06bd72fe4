"""What a turn, an idle tick and the console's first page cost with 10,000 and with 100,000 participants."""

import statistics
import time
from contextlib import AsyncExitStack
from datetime import timedelta

import aiohttp
from starlette.responses import Response

from bot.clock import utc_now
from bot.scheduler import Scheduler
from clinic.access import create_user, start_session
from tests.benchmarks.load import Patients
from tests.benchmarks.stage import open_stage

SIZES, ANSWERING, REPEATS = (10_000, 100_000), 1000, 500


async def timed(work) -> float:
    began = time.perf_counter()
    await work()
    return time.perf_counter() - began


async def measures(stack: AsyncExitStack, size: int) -> dict:
    stage = await stack.enter_async_context(open_stage())
    phones = await stage.add(range(ANSWERING))
    await stage.add(range(ANSWERING, size), tested_at=utc_now() - timedelta(days=1))
    await stage.until_store_is_quiet()
    await stage.site.serve()
    await create_user(stage.clinic, "benchmark", "admin")
    signed_in = Response()
    await start_session(stage.clinic, "benchmark", signed_in)
    cookie = {"Cookie": signed_in.headers["set-cookie"].partition(";")[0]}
    browser = await stack.enter_async_context(aiohttp.ClientSession(headers=cookie))

    async def first_page():
        async with browser.get(stage.site.url) as page:
            assert page.status == 200 and "Today" in await page.text()

    return {
        "a turn": Patients(stage.twilio, phones).turn,
        "an idle tick": lambda: timed(Scheduler(stage.clinic.turns).sweep),
        "the console's first page": lambda: timed(first_page),
    }


async def run() -> bool:
    async with AsyncExitStack() as stack:
        small, large = [await measures(stack, size) for size in SIZES]
        ratios = []
        print("| median ms | 10,000 | 100,000 | ratio |")
        for name in small:
            # Both are served at once and asked in turn, so the machine's moods cancel.
            pairs = [(await small[name](), await large[name]()) for _ in range(REPEATS)]
            few, many = (statistics.median(times) * 1000 for times in zip(*pairs, strict=True))
            ratios.append(many / few)
            print(f"| {name} | {few:.2f} | {many:.2f} | {many / few:.2f} |")
    return max(ratios) <= 1.2
