"""`python -m tests.faults`: see docs/reliability.md."""

import argparse
import asyncio
import shutil
import sys
import tempfile
from pathlib import Path

from tests.faults.run import LONG, SHORT, fault_run

parser = argparse.ArgumentParser(prog="python -m tests.faults", description="Drive patients through faults.")
parser.add_argument("--long", action="store_true", help="over 10,000 answers and 50 kills")
parser.add_argument("--cluster", action="store_true", help="on a three-node cluster")
parser.add_argument("--seed", type=int, default=1, help="odd: Telegram is polled; even: it calls a webhook")
parser.add_argument(
    "--break-commit", action="store_true", help="take out its duplicate check: the run must fail"
)
options = parser.parse_args()

folder = Path(tempfile.mkdtemp(prefix="checkback-faults-"))
plan = LONG if options.long else SHORT
verdict = asyncio.run(
    fault_run(folder, plan, options.seed, cluster=options.cluster, break_commit=options.break_commit)
)
for name, count in sorted(verdict.counts.items()):
    print(f"{count:>8,}  {name}")
print(f"{len(verdict.violations):>8,}  violations", *verdict.violations, sep="\n")
if verdict.violations:
    sys.exit(f"The log, and the story of each patient named, are in {folder}")
shutil.rmtree(folder)
