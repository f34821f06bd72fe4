"""Lists, searches and counts agree with the records, whatever happened to those."""

import asyncio
from collections import Counter
from datetime import timedelta

from hypothesis import given, settings
from hypothesis import strategies as st

from storage import indexes, lists
from tests.support.stored import STUDY, create, record
from tests.support.world import START

NAMES = {
    None: [],
    "Anna Rossi": ["anna", "rossi"],
    "ÉLISE Roß": ["elise", "ross"],
    "Anna, Anders": ["anna", "anders"],
}
STATES = st.fixed_dictionaries(
    {
        "name": st.sampled_from(list(NAMES)),
        "group": st.sampled_from([None, "a", "b:c"]),
        "paused": st.booleans(),
        "ended": st.sampled_from([None, "withdrawn"]),
        "wake_at": st.none() | st.integers(0, 5).map(lambda days: START + timedelta(days=days)),
    }
)
IDS = st.sampled_from(["1", "10", "2", "P1", "p1", "é", "an", "z-9", "Z"])


async def paged(store, index: str, size: int) -> list[str]:
    found: list[str] = []
    while page := await store.lists.page(STUDY, index, after=found[-1] if found else "", limit=size):
        assert len(page) <= size
        found += [ref.id for ref in page]
    return found


async def searched(store, word: str, size: int) -> set[str]:
    found, after = set(), ""
    while page := await store.lists.search(STUDY, word, after=after, limit=size):
        found |= {ref.id for ref, _ in page}
        after = page[-1][1]
    return found


def test_the_indexes_match_a_model_after_any_changes(backend):
    async def check(store, changes, size):
        await store.database.on_each_server("FLUSHALL")
        stored, model = {}, {}
        for each, state in changes:
            stored[each] = await store.records.commit(
                stored.get(each), record(each, **state), [], actor="", at=START
            )
            model[each] = state | {"status": state["ended"] or ("paused" if state["paused"] else "pending")}
        ids = sorted(model, key=str.encode)
        assert await paged(store, indexes.EVERYONE, size) == ids
        assert await paged(store, indexes.in_group("b:c"), size) == [
            i for i in ids if model[i]["group"] == "b:c"
        ]
        assert await paged(store, indexes.with_status("paused"), size) == [
            i for i in ids if model[i]["status"] == "paused"
        ]
        assert await store.lists.tallies(STUDY) == Counter(
            f"{kind}:{state[kind]}" for state in model.values() for kind in ("status", "group") if state[kind]
        )
        due = sorted(((i, model[i]["wake_at"]) for i in ids if model[i]["wake_at"]), key=lambda pair: pair[1])
        assert [
            (ref.id, at) for ref, at in await store.lists.earliest(STUDY, indexes.DUE, limit=size)
        ] == due[:size]
        assert await store.lists.count(STUDY, indexes.DUE, until=START) == sum(at == START for _, at in due)
        for typed, prefix in (("AN", "an"), ("Él", "el"), ("ross", "ross"), ("p", "p")):
            expected = {
                i for i in ids if any(w.startswith(prefix) for w in [i.lower(), *NAMES[model[i]["name"]]])
            }
            assert await searched(store, typed, size) == expected

    with asyncio.Runner() as runner:
        opening = backend.open()
        store = runner.run(opening.__aenter__())

        @settings(max_examples=20)
        @given(st.lists(st.tuples(IDS, STATES), min_size=4, max_size=20), st.integers(1, 4))
        def run(changes, size):
            runner.run(check(store, changes, size))

        try:
            run()
        finally:
            runner.run(opening.__aexit__(None, None, None))


async def test_a_scan_gives_everyone_once_and_in_order(store, monkeypatch):
    monkeypatch.setattr(lists, "_SCAN_PAGE", 3)
    ids = [f"P{n}" for n in range(250)]
    await asyncio.gather(*(create(store, each) for each in ids))
    assert [participant.id async for participant in store.participants(STUDY)] == sorted(ids)
