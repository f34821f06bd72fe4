"""Times the API's pages with 100,000 participants: `python -m tests.clinic.api.benchmark`."""

import asyncio
import statistics
import time
from datetime import timedelta

import httpx
from starlette.applications import Starlette

from clinic.access import create_token, create_user
from clinic.actions.changes import act
from clinic.api.app import api_routes
from flows import inputs
from storage.keys import Ref
from tests.benchmarks.stage import open_stage


async def walk(client: httpx.AsyncClient, what: str, most_calls: int, **query: str) -> None:
    times, cursor = [], ""
    while cursor is not None and len(times) < most_calls:
        began = time.perf_counter()
        reply = await client.get(f"/{what}", params=query | {"cursor": cursor})
        times.append((time.perf_counter() - began) * 1000)
        cursor = reply.raise_for_status().json()["next"]
    figures = f"median {statistics.median(times):.0f} ms, longest {max(times):.0f} ms"
    print(f"{what} {query}: {len(times)} calls in {sum(times) / 1000:.1f} s, {figures}")


async def main() -> None:
    # Everyone has finished the test, and one in a hundred has an open alert.
    async with open_stage(alerts=[{"instrument": "ndii", "at_most": 10}]) as stage:
        clinic = stage.clinic
        await stage.add(range(100_000), clinic.clock() - timedelta(days=1))
        for number in range(0, 100_000, 100):
            for item in range(1, 11):
                worst = inputs.Correct(visit="test", instrument="ndii", item=f"q{item}", answer=5, reason="-")
                await act(clinic, Ref("neck", f"P{number:06}"), worst, "benchmark")
        await stage.until_store_is_quiet()
        await create_user(clinic, "benchmark", "analyst")
        client = httpx.AsyncClient(
            transport=httpx.ASGITransport(Starlette(routes=api_routes(clinic))),
            base_url="http://clinic.test/api/v1/studies/neck",
            headers={"Authorization": f"Bearer {(await create_token(clinic, 'benchmark')).secret}"},
        )
        await walk(client, "participants", 50)
        await walk(client, "responses", 50)
        await walk(client, "alerts", 50, status="open")
        await walk(client, "responses", 100, updated_since=clinic.clock().isoformat())


if __name__ == "__main__":
    asyncio.run(main())
