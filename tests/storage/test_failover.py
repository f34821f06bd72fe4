"""Losing a server: a failover to a replica that lags, and a dead node in a cluster's URL."""

import asyncio

import pytest

from clinic.actions import changes, enrolling, importing
from clinic.actions.details import roster_rules
from clinic.readers.rosters import read_roster
from clinic.settings import Settings
from flows import inputs
from storage import indexes, keys, replicas
from storage.errors import StoreUnavailable
from storage.staff_lists import StaffLists
from storage.store import open_store
from tests.support.backups import audit_faults
from tests.support.processes import Site
from tests.support.redis_servers import add_replica, cluster, reserved_port
from tests.support.replicas import replicated
from tests.support.rig import eventually
from tests.support.stored import STUDY, change, create
from tests.support.studies import write_study
from tests.support.world import START, open_world


async def test_the_audit_holds_after_a_failover_that_lost_the_texts_of_questions(tmp_path):
    async with replicated(appendfsync="no") as pair, open_world(tmp_path, redis_url=pair.url) as world:
        await pair.caught_up()
        pair.lag()
        await world.enrol("lost")
        await world.says("lost", 2, 2)
        await pair.fail_over()
        assert await world.store.records.load(world.ref("lost")) is None
        await world.enrol("P2")
        await world.says("P2", 3, 3)
        # Another process has nothing cached.
        async with open_world(tmp_path, redis_url=pair.url) as other:
            assert await audit_faults(other) == []
            assert len((await other.participant("P2")).responses["test/ndii"].answers) == 2


async def test_with_the_setting_nothing_is_acknowledged_that_a_replica_lacks(tmp_path, monkeypatch):
    monkeypatch.setattr(replicas, "PATIENCE_MILLISECONDS", 60_000)
    async with replicated(appendfsync="no") as pair, open_store(pair.url, tmp_path, replicas=1) as store:
        first = await create(store)
        kept = await change(store, first, input_id="one", group="a")
        pair.lag()
        with monkeypatch.context() as patch:
            patch.setattr(replicas, "PATIENCE_MILLISECONDS", 100)
            # The second try is a duplicate on the primary, and must not be taken as saved either.
            for _ in range(2):
                with pytest.raises(StoreUnavailable, match="CHECKBACK_REDIS_REPLICAS"):
                    await change(store, kept, input_id="two", group="b")
            assert await store.lists.count(STUDY) == 1
            assert await store.records.load_recent(first.ref)
            lists = StaffLists(store.database)
            await lists.counts([STUDY], START)
            assert await lists.sample(STUDY, 5) == [first.ref]
            await lists.sorted_page(STUDY, indexes.EVERYONE, True, {}, [0] * keys.PARTITIONS, 5)
        await pair.fail_over()
        assert await store.records.load(first.ref) == kept
        assert (await change(store, kept, input_id="two", group="b")).participant.group == "b"


async def test_a_repeated_staff_action_is_not_called_done_while_a_replica_lacks_it(tmp_path, monkeypatch):
    async with replicated(appendfsync="no") as pair, open_world(tmp_path, redis_url=pair.url) as world:
        await world.enrol("P1")
        pair.lag()
        await world.enrol("P2", "+393123450002")
        await world.staff("P1", inputs.Withdraw())
        world.store.database._replicas = 1
        monkeypatch.setattr(replicas, "PATIENCE_MILLISECONDS", 100)
        again = inputs.Enrol(id="P2", channel="sms", address="+393123450002")
        roster = read_roster(
            b"id,phone\nP2,+393123450002", "roster.csv", roster_rules(world.clinic.protocol())
        )
        for action in (
            lambda: importing.plan_import(world.clinic, "neck", roster, "roster.csv"),
            lambda: enrolling.enrol(world.clinic, "neck", again, "nurse"),
            lambda: changes.change(world.clinic, world.ref("P1"), inputs.Withdraw(), "nurse"),
            lambda: changes.act(world.clinic, world.ref("P1"), inputs.Withdraw(), "nurse"),
        ):
            with pytest.raises(StoreUnavailable, match="CHECKBACK_REDIS_REPLICAS"):
                await action()
        monkeypatch.setattr(replicas, "PATIENCE_MILLISECONDS", 60_000)
        await pair.catch_up()
        assert not (await enrolling.enrol(world.clinic, "neck", again, "nurse")).is_new


async def test_a_change_that_was_read_before_a_failover_lost_it_is_not_confirmed(tmp_path, monkeypatch):
    monkeypatch.setattr(replicas, "PATIENCE_MILLISECONDS", 60_000)
    async with replicated(appendfsync="no") as pair, open_world(tmp_path, redis_url=pair.url) as world:
        kept = await world.clinic.turns.load(await world.enrol("P1"))
        await world.says("P1", 1)
        await pair.caught_up()
        pair.lag()
        await world.staff("P1", inputs.Withdraw())
        lost = [await world.clinic.turns.load(ref) for ref in (kept.ref, await world.enrol("P2"))]
        await pair.fail_over()
        world.store.database._replicas = 1
        await world.store.records.confirm(kept)
        for snapshot in lost:
            with pytest.raises(StoreUnavailable, match="has taken over"):
                await world.store.records.confirm(snapshot)


def time_out_waits(nodes) -> None:
    for node in nodes:
        for client in node.ask("CLIENT LIST"):
            if client["cmd"] == "wait":
                node.ask("CLIENT", "UNBLOCK", client["id"], "TIMEOUT")


def primaries_known_to(node) -> set[int]:
    return {slots[2][1] for slots in node.ask("CLUSTER", "SLOTS")}


async def test_a_cluster_starts_from_any_node_of_its_url_and_waits_for_each_primarys_replica(
    tmp_path, monkeypatch
):
    with cluster(appendfsync="no", repl_diskless_sync_delay=0) as servers, reserved_port() as dead:
        live = f"127.0.0.1:{servers.nodes[1].port}"
        for nodes in (f"127.0.0.1:{dead},{live}", f"{live}, 127.0.0.1:{dead}"):
            url = Settings(redis_url=f"redis+cluster://{nodes}").redis_url
            async with open_store(url, tmp_path) as store:
                await create(store, f"P{await store.lists.count(STUDY)}")
        with add_replica(servers, servers.nodes[0]) as replica:
            async with open_store(url, tmp_path) as store:
                assert await store.lists.count(STUDY) == 2
                store.database._replicas = 1
                monkeypatch.setattr(replicas, "PATIENCE_MILLISECONDS", 60_000)
                names = [f"cb:kept:{n}" for n in range(12)]
                writes = (store.database.call("SET", name, 1) for name in names)
                results = asyncio.gather(*writes, return_exceptions=True)
                # Only the primaries with no replica give up, so a slow replica still confirms.
                await eventually(lambda: time_out_waits(servers.nodes[1:]) or results.done())
                confirmed = [result is True for result in await results]
                ports = [store.database.client.get_node_from_key(name).port for name in names]
                assert confirmed == [port == servers.nodes[0].port for port in ports]
                assert True in confirmed and False in confirmed
            first, others = servers.nodes[0], servers.nodes[1:]
            first.kill()
            replica.ask("CLUSTER", "FAILOVER", "TAKEOVER")
            await eventually(lambda: all(first.port not in primaries_known_to(node) for node in others))
            write_study(tmp_path, id=STUDY)
            async with Site(tmp_path, CHECKBACK_REDIS_URL=f"{servers.url},{live}") as site:
                assert len((await site.run("participants", "--json")).json()) == 2


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("redis://a:1,b:2", "only a cluster"),
        ("redis+cluster://u:hunter2@a:1,b:x", "cannot be read"),
        ("redis+cluster://a:1,", "names no host"),
    ],
)
def test_a_wrong_list_of_nodes_is_explained(url, cause):
    with pytest.raises(ValueError, match=cause) as refusal:
        Settings(redis_url=url)
    assert "hunter2" not in str(refusal.value)
