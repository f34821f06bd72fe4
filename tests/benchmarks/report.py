"""Wall and processor time of the whole `checkback report` command: python -m tests.benchmarks.report

Each participant has a test and a retest of the NDI. Processor time leaves out the store's server.
"""

import asyncio
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from clinic.settings import Settings
from clinic.wiring import open_clinic
from flows.loading import load_protocol
from tests.support.report_data import as_export, fill_store, made_up_participants

STUDY = 'id = "neck"\nname = "Neck"\ntimezone = "UTC"\ncontact = "The clinic"\ninstruments = ["ndi"]\n'
SIZES = (10_000, 100_000)
SOURCES = {"export": ["--from", "export.csv"], "store": []}
RUNS = 3
MOST_SECONDS, MOST_GROWTH = 5, 12


def run(folder: Path, options: list[str]) -> tuple[float, float]:
    command = [Path(sys.executable).with_name("checkback"), "report", *options, "-o", "report.html"]
    environment = {name: value for name, value in os.environ.items() if not name.startswith("CHECKBACK_")}
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    wall, after = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    return wall, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


async def measure(folder: Path, size: int) -> dict[str, tuple[float, float]]:
    (folder / "study.toml").write_text(STUDY)
    protocol = load_protocol(folder / "study.toml")
    participants = list(made_up_participants(protocol, size, {"test": 0, "retest": 14}))
    (folder / "export.csv").write_text(as_export(protocol, participants), encoding="utf-8", newline="")
    # The store stays open, as it does while `checkback serve` runs.
    async with open_clinic([protocol], Settings(data=folder / "checkback-data"), durable=False) as clinic:
        await fill_store(clinic.store, protocol, participants)
        return {
            name: sorted(run(folder, options) for _ in range(RUNS))[RUNS // 2]
            for name, options in SOURCES.items()
        }


def main() -> None:
    results = []
    for size in SIZES:
        with tempfile.TemporaryDirectory() as folder:
            results.append(asyncio.run(measure(Path(folder), size)))
        for name, (wall, cpu) in results[-1].items():
            print(
                f"{size:,} participants from the {name}: {wall:.1f} s, {cpu:.1f} s of processor", flush=True
            )
    missed = False
    for name in SOURCES:
        (wall, cpu), (large_wall, large_cpu) = (result[name] for result in results)
        print(
            f"Growth from the {name}: {large_wall / wall:.1f} times, {large_cpu / cpu:.1f} times in processor"
        )
        missed |= wall >= MOST_SECONDS or large_wall / wall > MOST_GROWTH
    if missed:
        sys.exit(f"Missed the target: under {MOST_SECONDS} s, and at most {MOST_GROWTH} times as long.")


if __name__ == "__main__":
    main()
