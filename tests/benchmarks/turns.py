"""Turns a second and latency, beside the baseline."""

import asyncio
import statistics
import sys
import time
from pathlib import Path

from tests.benchmarks.load import Patients
from tests.benchmarks.stage import Stage, open_stage, phone, processor_seconds

PATIENTS, WARM_UP, TURNS, AT_ONCE, ROUNDS = 1500, 640, 6400, 64, 3
STEADY_RATE, STEADY_SECONDS = 200, 20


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


async def one_round(server: str, steady: bool) -> dict[str, float]:
    async with open_stage() as stage:
        if server.startswith("checkback"):
            phones = await stage.add(range(PATIENTS))
            await stage.site.serve("--workers", server[-1])
        else:
            phones = [phone(number) for number in range(PATIENTS)]
            await start_baseline(stage, server)
        await asyncio.sleep(3)  # for the second worker
        patients = Patients(stage.twilio, phones, replies_in_webhook=server == "twiml")
        await patients.flat_out(WARM_UP, AT_ONCE)
        pids = (stage.site.process.pid, stage.redis.nodes[0].ask("INFO", "server")["process_id"])
        before = [*map(processor_seconds, pids), time.process_time()]
        figures = {"rate": (await patients.flat_out(TURNS, AT_ONCE)).rate}
        after = [*map(processor_seconds, pids), time.process_time()]
        for name, start, end in zip(("server", "store", "load"), before, after, strict=True):
            figures[name] = (end - start) / TURNS * 1000
        if steady:
            timings = await patients.steadily(STEADY_RATE, lambda seconds: seconds < STEADY_SECONDS)
            figures |= {"median": timings.median_ms, "p99": timings.p99_ms}
        return figures


async def run() -> bool:
    names = {
        "rest": "Flask, REST reply",
        "twiml": "Flask, TwiML reply",
        "checkback1": "Checkback, 1 worker",
        "checkback2": "Checkback, 2 workers",
    }
    # Interleaved, so that a slow minute of the machine falls on all of them.
    rounds = [{server: await one_round(server, steady=n == 0) for server in names} for n in range(ROUNDS)]
    rates = {}
    print(
        f"| server | turns/s (range) | median, p99 ms at {STEADY_RATE}/s | CPU ms a turn: server, store, load |"
    )
    for server, name in names.items():
        runs = [each[server] for each in rounds]
        each_rate = sorted(run["rate"] for run in runs)
        rates[server] = statistics.median(each_rate)
        cost = ", ".join(
            f"{statistics.median(run[part] for run in runs):.2f}" for part in ("server", "store", "load")
        )
        spread = f"{rates[server]:.0f} ({each_rate[0]:.0f}-{each_rate[-1]:.0f})"
        print(f"| {name} | {spread} | {runs[0]['median']:.1f}, {runs[0]['p99']:.1f} | {cost} |")
    ratio = rates["checkback2"] / rates["rest"]
    print(
        f"Two workers do {ratio:.2f} times the REST baseline's turns; one does {rates['checkback1'] / rates['rest']:.2f}."
    )
    return ratio >= 2 and rounds[0]["checkback2"]["p99"] < 100
