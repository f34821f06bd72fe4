import re
from collections import Counter
from datetime import timedelta
from pathlib import Path

import httpx
import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families
from starlette.applications import Starlette

from bot import metrics
from clinic.access import create_token, create_user
from clinic.actions import enrolling
from clinic.server.metrics import metrics_routes
from flows import inputs
from storage.errors import StoreUnavailable
from tests.support.studies import make_protocol
from tests.support.world import open_world

RULES = Path(__file__).parents[3] / "deploy" / "prometheus" / "alerts.yml"
TOKEN = "scraper-token"


@pytest.fixture
async def world(tmp_path, monkeypatch):
    monkeypatch.setattr(metrics, "SENDS", Counter())
    async with open_world(tmp_path, make_protocol(), make_protocol(id="other"), metrics_token=TOKEN) as world:
        yield world


async def get(world, authorization=f"Bearer {TOKEN}"):
    transport = httpx.ASGITransport(Starlette(routes=metrics_routes(world.clinic, world.bot)))
    async with httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1") as client:
        return await client.get("/metrics", headers={"Authorization": authorization} if authorization else {})


async def samples(world):
    return [
        each for family in text_string_to_metric_families((await get(world)).text) for each in family.samples
    ]


async def value(world, name, **labels):
    found = await samples(world)
    return sum(s.value for s in found if s.name == f"checkback_{name}" and labels.items() <= s.labels.items())


async def test_it_takes_the_metrics_token_or_an_admins(world):
    for wrong in (None, "Bearer", "Bearer scraper", f"Basic {TOKEN}", "Bearer tökén".encode()):
        reply = await get(world, wrong)
        assert (reply.status_code, reply.headers["www-authenticate"]) == (401, "Bearer")
    replies = {}
    for name, role, studies in (
        ("all", "admin", None),
        ("one", "admin", ["neck"]),
        ("nurse", "clinician", None),
    ):
        await create_user(world.clinic, name, role, studies)
        replies[name] = await get(world, f"bearer {(await create_token(world.clinic, name)).secret}")
    assert [reply.status_code for reply in replies.values()] == [200, 200, 403]
    assert 'study="other"' in replies["all"].text and 'study="other"' not in replies["one"].text


async def test_with_no_token_set_an_empty_one_opens_nothing(tmp_path):
    async with open_world(tmp_path) as world:
        assert (await get(world, "Bearer ")).status_code == 401


async def test_the_figures_follow_the_store_and_hold_no_identity(world):
    await world.enrol("Pat1", name="Rossi")
    await world.says("Pat1", *[1] * 10)
    await world.enrol("Pat2")
    await world.says("Pat2", "STOP")
    await enrolling.enrol(
        world.clinic, "neck", inputs.Enrol(id="Pat3", channel="sms", address="+393120000003"), "t"
    )
    world.clock.jump_to(world.clock() + timedelta(seconds=90))
    assert await value(world, "outbox_depth", channel="sms") == 1
    assert await value(world, "outbox_age_seconds", channel="sms") == 90
    assert await value(world, "outbox_age_seconds", channel="telegram") == 0
    assert await value(world, "participants", status="active") == 2
    assert await value(world, "participants", status="opted_out") == 1
    assert await value(world, "open_alerts", kind="opt_out") == 1
    await world.bot.settle()
    assert await value(world, "outbox_depth") == await value(world, "scheduler_lag_seconds") == 0
    world.clock.jump_to((await world.participant("Pat1")).wake_at + timedelta(seconds=40))
    assert await value(world, "scheduler_lag_seconds", study="neck") == 40
    await world.store.meta.set_held(True)
    assert await value(world, "held") == 1
    assert not re.search("Pat[123]|Rossi|39312", (await get(world)).text)


async def test_sends_are_summed_over_workers_and_a_lost_reply_counts_nothing_twice(world, monkeypatch):
    database = world.store.database
    first, second, run = metrics.SendCounts(database), metrics.SendCounts(database), database.run

    async def applied_but_unanswered(*call):
        await run(*call)
        raise StoreUnavailable

    await world.enrol("P1")
    with monkeypatch.context() as patch, pytest.raises(StoreUnavailable):
        patch.setattr(database, "run", applied_but_unanswered)
        await first.flush()
    await world.says("P1", 1, 2)
    await second.flush()
    metrics.SENDS["sms", "throttled"] += 1
    for _ in range(3):
        await first.flush()
    assert await value(world, "sends_total", outcome="sent") == 3
    assert await value(world, "sends_total", outcome="throttled") == 1


async def test_a_scrape_reads_as_much_with_many_participants_as_with_few(world, monkeypatch):
    call, calls = world.store.database.call, []
    monkeypatch.setattr(
        world.store.database, "call", lambda *command: calls.append(command) or call(*command)
    )

    async def commands_after_enrolling(numbers):
        for n in numbers:
            await world.enrol(f"P{n}")
        calls.clear()
        await get(world)
        return list(calls)

    assert await commands_after_enrolling([0]) == await commands_after_enrolling(range(1, 20)) != []


async def test_every_series_that_an_alert_rule_names_is_exported(world):
    found = await samples(world)
    rules = [rule for group in yaml.safe_load(RULES.read_text())["groups"] for rule in group["rules"]]
    selectors = [each for rule in rules for each in re.findall(r"(checkback_\w+)(\{.*?\})?", rule["expr"])]
    assert len(selectors) > len(rules)
    for name, matchers in selectors:
        exported = [sample.labels for sample in found if sample.name == name]
        assert exported, name
        for label, wanted in re.findall(r'(\w+)[=!~]+"(.*?)"', matchers):
            assert set(wanted.split("|")) <= {labels[label] for labels in exported}, (name, label)
