"""Times each export of 20,000 responses: `python -m tests.benchmarks.exports [FOLDER]`.

The study in FOLDER is made once and used again. "Stall" is the longest that the export keeps a server's event
loop from running.
"""

import asyncio
import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from clinic.actions import enrolling
from clinic.actions.changes import act
from clinic.exports import FORMATS, export, export_audit
from clinic.settings import Settings
from clinic.wiring import open_clinic
from flows import inputs
from storage.keys import Ref
from tests.support.studies import write_study

PARTICIPANTS = 5_000  # each with the NDI and the CNFDS, twice


async def fill(clinic) -> None:
    chance = random.Random(1)

    async def add(number: int) -> None:
        ref, fields = Ref("neck", f"P{number:05}"), {"age": str(20 + number % 60), "sex": "fm"[number % 2]}
        details = inputs.Enrol(id=ref.id, channel="sms", address=f"+393123{number:06}", fields=fields)
        await enrolling.enrol(clinic, "neck", details, "benchmark")
        for visit in ("test", "retest"):
            for name, instrument in clinic.protocol().instruments.items():
                answers = {item.id: chance.choice(item.options) for item in instrument.items}
                form = inputs.RecordForm(visit=visit, instrument=name, answers=answers, mode="paper")
                await act(clinic, ref, form, "benchmark")

    for first in range(await clinic.store.lists.count("neck"), PARTICIPANTS, 100):
        await asyncio.gather(*map(add, range(first, first + 100)))


async def longest_stall(chunks) -> float:
    async def drain() -> None:
        async for _ in chunks:
            pass

    task, longest = asyncio.create_task(drain()), 0.0
    while not task.done():
        began = time.perf_counter()
        await asyncio.sleep(0.001)
        longest = max(longest, time.perf_counter() - began)
    await task
    return longest


def run_command(folder: Path, *arguments: str) -> str:
    began, output = time.perf_counter(), folder / "output"
    with output.open("wb") as file:
        command = [Path(sys.executable).with_name("checkback"), *arguments]
        process = subprocess.Popen(command, cwd=folder, stdout=file, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, arguments
    seconds, size = time.perf_counter() - began, output.stat().st_size / 1e6
    return f"{seconds:5.1f} s {usage.ru_maxrss / 1024:5.0f} MB peak {size:6.1f} MB file"


async def main(folder: Path) -> None:
    study = write_study(folder, instruments=["ndi", "cnfds"])
    async with open_clinic([study], Settings(data=folder / "checkback-data")) as clinic:
        await fill(clinic)
        # The commands go first: a child's peak memory starts from its parent's.
        lines = {name: run_command(folder, "export", "--format", name) for name in FORMATS}
        lines["audit"] = run_command(folder, "audit")
        for name, line in lines.items():
            if name == "audit":
                chunks = export_audit(clinic, "neck", "csv", identity=False, text=True, actor="benchmark")
            else:
                chunks = export(clinic, "neck", name, identity=False, actor="benchmark")
            print(f"{name:9}{line} {await longest_stall(chunks) * 1000:5.0f} ms stall", flush=True)
        print(f"{'verify':9}{run_command(folder, 'audit', 'verify').partition(' s ')[0]} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        asyncio.run(main(Path(sys.argv[1] if sys.argv[1:] else scratch)))
