"""One fault run: two `serve`s on one store, patients, staff and chaos, and then the verdict."""

import asyncio
import random
import time
from collections import Counter, defaultdict
from contextlib import AsyncExitStack
from dataclasses import dataclass, field
from pathlib import Path

from clinic.settings import Settings
from clinic.wiring import Clinic, open_clinic
from tests.faults import oracle
from tests.faults.chaos import Chaos, Host
from tests.faults.patient import ITEMS, Patient
from tests.faults.providers import UnreliableTelegram, UnreliableTwilio
from tests.faults.proxy import Proxy
from tests.faults.staff import Staff
from tests.support import redis_servers
from tests.support.studies import write_study

_FATES = ["finishes"] * 8 + ["stops", "stops and returns"]
_DUPLICATE_CHECK = b"return 'duplicate'"


@dataclass(frozen=True)
class Plan:
    patients: int
    at_once: int
    kills: int
    think: tuple[float, float]  # seconds from a message to the reply
    hosts: int = 2
    provider_faults: bool = True
    stuck_after: float = 150  # seconds with nothing sent to anyone


SHORT = Plan(patients=22, at_once=22, kills=3, think=(0.05, 0.25))
LONG = Plan(patients=600, at_once=150, kills=52, think=(0.5, 2))


@dataclass
class Verdict:
    counts: Counter[str] = field(default_factory=Counter)
    violations: list[str] = field(default_factory=list)


async def fault_run(
    folder: Path, plan: Plan, seed: int, *, cluster: bool = False, break_commit: bool = False
) -> Verdict:
    """Telegram is polled with an odd seed, and calls a webhook with an even one."""
    verdict, began = Verdict(), time.monotonic()
    counts = verdict.counts
    study = write_study(folder, consent="chat", retest_after="2s")
    async with AsyncExitStack() as stack:
        redis = stack.enter_context((redis_servers.cluster if cluster else redis_servers.single_server)())
        proxies = [await stack.enter_async_context(Proxy(node.port)) for node in redis.nodes]
        for node, proxy in zip(redis.nodes, proxies, strict=True):
            if cluster:
                node.configure("cluster-announce-port", proxy.port)
            if break_commit:
                proxy.rewrite = lambda request: request.replace(
                    _DUPLICATE_CHECK, b" " * len(_DUPLICATE_CHECK)
                )
        url = f"{redis.url.rpartition(':')[0]}:{proxies[0].port}"
        twilio = await stack.enter_async_context(UnreliableTwilio(f"{seed} twilio", counts))
        telegram = await stack.enter_async_context(UnreliableTelegram(f"{seed} telegram", counts))
        settings = telegram.env(webhook=seed % 2 == 0) | {"CHECKBACK_REDIS_URL": url}
        hosts = [
            await stack.enter_async_context(
                Host(folder, twilio, telegram, **settings).on_port(
                    stack.enter_context(redis_servers.reserved_port())
                )
            )
            for _ in range(plan.hosts)
        ]
        patients = _patients(plan, seed, twilio, telegram)
        phones = {patient.address: patient for patient in patients}
        for provider in (twilio, telegram):
            provider.sites, provider.is_failing = hosts, plan.provider_faults
            provider.on_message = lambda message: phones[message.to].receive(message)
        await asyncio.gather(*(host.start() for host in hosts))
        clinic = await stack.enter_async_context(open_clinic([study], Settings(redis_url=url)))

        async def wreak_havoc() -> None:
            chaos = Chaos(f"{seed} chaos", hosts, redis, proxies, counts)
            await chaos.run(
                plan.kills, lambda: sum(len(p.meant) for p in patients) / (len(patients) * 2 * ITEMS)
            )
            twilio.is_failing = telegram.is_failing = False

        await _follow_up(Staff(clinic), patients, plan, wreak_havoc())
        for proxy in proxies:
            proxy.to_drop = 0
            counts["store replies lost"] += proxy.dropped
        for host in hosts:
            await host.stop()
        await _judge(clinic, hosts[0], patients, verdict)
    counts["seconds"] = round(time.monotonic() - began)
    return verdict


def _patients(plan: Plan, seed: int, twilio: UnreliableTwilio, telegram: UnreliableTelegram) -> list[Patient]:
    patients = []
    for n in range(plan.patients):
        address, provider = (str(700_000_000 + n), telegram) if n % 2 else (f"+39312345{n:04}", twilio)
        fate = "wrong number" if n % 100 == 20 else _FATES[n // 2 % len(_FATES)]
        if fate == "wrong number":
            twilio.wrong_numbers.add(address)
        patients.append(Patient(f"P{n}", address, provider, fate, f"{seed} {n}", plan.think))
    random.Random(seed).shuffle(patients)
    return patients


async def _follow_up(staff: Staff, patients: list[Patient], plan: Plan, havoc) -> None:
    """Returns once every conversation is over, or nothing has moved for a long time."""
    waiting, under_way = list(patients), []
    async with asyncio.TaskGroup() as group:
        chaos = group.create_task(havoc)
        tasks = [group.create_task(each) for each in (staff.watch_alerts(), *(p.live() for p in patients))]
        moved_at, shown = time.monotonic(), 0
        while (waiting or under_way or not chaos.done()) and time.monotonic() - moved_at < plan.stuck_after:
            while waiting and len(under_way) < plan.at_once:
                under_way.append(waiting.pop())
                await staff.enrol(under_way[-1])
            await asyncio.sleep(0.25)
            under_way = [p for p in under_way if not (p.is_done and await staff.is_settled(p))]
            if shown != (shown := sum(len(patient.phone) for patient in patients)):
                moved_at = time.monotonic()
        for task in (chaos, *tasks):
            task.cancel()


async def _judge(clinic: Clinic, host: Host, patients: list[Patient], verdict: Verdict) -> None:
    exported = defaultdict(list)
    for row in (await host.run("export", "--format", "json")).json():
        exported[row["participant"]].append(row)
    verdict.counts["patients"] = len(patients)
    for patient in patients:
        ref = Staff(clinic).ref(patient)
        participant, trail = (await clinic.turns.load(ref)).participant, await clinic.store.audit.trail(ref)
        if violations := oracle.judge(patient, participant, trail, exported[patient.id], verdict.counts):
            verdict.violations += violations
            story = [f"{line.at:%T.%f} {line.event}" for line in trail.lines] + [
                repr(m.text) for m in patient.phone
            ]
            (host.folder / f"{patient.id}.txt").write_text("\n".join(story), encoding="utf-8")
    if "Traceback" in host.log.read_text():
        verdict.violations.append(f"serve logged an exception: see {host.log}")
