"""Turns a second and latency, beside the baseline."""

import asyncio
import statistics
import sys
import time
from collections import Counter
from contextlib import AsyncExitStack
from pathlib import Path

from tests.benchmarks.load import Patients
from tests.benchmarks.stage import Stage, open_stage, phone, processor_seconds

PATIENTS, WARM_UP, AT_ONCE = 1500, 640, 64
LAUNCHES, BURSTS, TURNS = 3, 10, 640
STEADY_RATE, STEADY_SECONDS = 200, 20
SERVERS = {
    "rest": "Flask, REST reply",
    "twiml": "Flask, TwiML reply",
    "checkback1": "Checkback, 1 worker",
    "checkback2": "Checkback, 2 workers",
}


async def start_baseline(stage: Stage, reply: str) -> None:
    site = stage.site
    command = ["-m", "gunicorn", "-w", "2", "-b", f"127.0.0.1:{site.port}", "--log-level", "error"]
    site.process = await asyncio.create_subprocess_exec(
        sys.executable,
        *command,
        "tests.benchmarks.baseline:app",
        cwd=Path(__file__).parents[2],
        env=site.env | {"BASELINE_REPLY": reply},
    )
    async with asyncio.timeout(60):
        while await site.status("/readyz") != 200:
            await asyncio.sleep(0.1)


async def start(stage: Stage, server: str) -> Patients:
    if server.startswith("checkback"):
        phones = await stage.add(range(PATIENTS))
        await stage.site.serve("--workers", server[-1])
    else:
        phones = [phone(number) for number in range(PATIENTS)]
        await start_baseline(stage, server)
    await asyncio.sleep(5)  # for the second worker
    patients = Patients(stage.twilio, phones, replies_in_webhook=server == "twiml")
    await patients.flat_out(WARM_UP, AT_ONCE)
    return patients


async def burst(stage: Stage, patients: Patients) -> dict[str, float]:
    """Seconds: in all, and of each process's processor time."""
    pids = (stage.site.process.pid, stage.redis.nodes[0].ask("INFO", "server")["process_id"])
    before = [*map(processor_seconds, pids), time.process_time()]
    seconds = (await patients.flat_out(TURNS, AT_ONCE)).seconds
    after = [*map(processor_seconds, pids), time.process_time()]
    used = zip(("server", "store", "load"), before, after, strict=True)
    return {"seconds": seconds} | {name: end - began for name, began, end in used}


async def launch(steady: bool) -> dict[str, dict[str, float]]:
    """The machine's speed drifts within a minute, so all four serve at once and take short bursts in turn."""
    async with AsyncExitStack() as stack:
        stages = {server: await stack.enter_async_context(open_stage()) for server in SERVERS}
        patients = {server: await start(stage, server) for server, stage in stages.items()}
        totals = {server: Counter() for server in SERVERS}
        for n in range(BURSTS):
            for server in reversed(SERVERS) if n % 2 else SERVERS:
                totals[server].update(await burst(stages[server], patients[server]))
        figures = {
            server: {name: seconds / (BURSTS * TURNS) * 1000 for name, seconds in total.items()}
            | {"rate": BURSTS * TURNS / total["seconds"]}
            for server, total in totals.items()
        }
        for server in SERVERS if steady else ():
            timings = await patients[server].steadily(STEADY_RATE, lambda seconds: seconds < STEADY_SECONDS)
            figures[server] |= {"median": timings.median_ms, "p99": timings.p99_ms}
        return figures


async def run() -> bool:
    launches = [await launch(steady=n == 0) for n in range(LAUNCHES)]
    print(
        f"| server | turns/s (range) | median, p99 ms at {STEADY_RATE}/s | CPU ms a turn: server, store, load |"
    )
    for server, name in SERVERS.items():
        runs = [each[server] for each in launches]
        rates = sorted(run["rate"] for run in runs)
        cost = ", ".join(
            f"{statistics.median(run[part] for run in runs):.2f}" for part in ("server", "store", "load")
        )
        spread = f"{statistics.median(rates):.0f} ({rates[0]:.0f}-{rates[-1]:.0f})"
        print(f"| {name} | {spread} | {runs[0]['median']:.1f}, {runs[0]['p99']:.1f} | {cost} |")
    ratios = sorted(each["checkback2"]["rate"] / each["rest"]["rate"] for each in launches)
    ratio, each_ratio = statistics.median(ratios), ", ".join(f"{each:.2f}" for each in ratios)
    print(f"Two workers do {ratio:.2f} times the REST baseline's turns (the median of {each_ratio}).")
    return ratio >= 2 and launches[0]["checkback2"]["p99"] < 100
