"""A token's rate limit and expiry, and the index behind `updated_since`."""

from datetime import timedelta

import pytest

from bot.clock import utc_now
from clinic.access import create_token, tokens
from clinic.api import cursors
from flows import inputs
from instruments.errors import InputError
from storage import keys


async def test_each_token_has_its_own_calls_a_minute(world, client_for):
    object.__setattr__(world.clinic, "settings", world.clinic.settings.model_copy(update={"api_rate": 3}))
    busy, other = await client_for("clinician"), await client_for("analyst")
    replies = [await busy.get("/studies") for _ in range(4)]
    assert [reply.status_code for reply in replies] == [200, 200, 200, 429]
    assert replies[-1].json()["error"] == "rate_limited" and 0 < int(replies[-1].headers["Retry-After"]) <= 61
    assert (await other.get("/studies")).status_code == 200
    # As Redis sees it when its clock steps back an hour.
    await world.store.database.call("EXPIRE", keys.transient(f"calls:{busy.token.id}"), 3660)
    assert (await busy.get("/studies")).status_code == 200


async def test_a_token_stops_working_when_it_expires(world, api, monkeypatch):
    now = utc_now()
    last_day = (now + timedelta(days=30)).date().isoformat()
    made = [
        await create_token(world.clinic, "clinician", expires=when)
        for when in ("2 weeks", last_day, "1y", "")
    ]
    for later, statuses in (
        (0, [200] * 4),
        (30, [401, 200, 200, 200]),
        (31, [401, 401, 200, 200]),
        (367, [401, 401, 401, 200]),
    ):
        monkeypatch.setattr(tokens, "utc_now", lambda later=later: now + timedelta(days=later))
        replies = [await api.get("/studies", headers={"Authorization": f"Bearer {t.secret}"}) for t in made]
        assert [reply.status_code for reply in replies] == statuses


@pytest.mark.parametrize("when", ["90", "3m", "0d", "2020-01-01", "01/02/2030", "9999-12-31", "-1d"])
async def test_an_unclear_or_past_expiry_is_refused(world, api, when):
    with pytest.raises(InputError, match="expiry"):
        await create_token(world.clinic, "clinician", expires=when)


async def test_updated_since_reads_only_those_who_changed_and_misses_nobody(world, api, monkeypatch):
    for n in range(6):
        await world.enrol(f"P{n}")
    await world.says("P0", *[1] * 10)
    await world.wait(hours=1)
    since, loaded, load = world.clock().isoformat(), [], world.store.records.load
    await world.says("P3", 2)
    await world.staff(
        "P0", inputs.Correct(visit="test", instrument="ndii", item="q1", answer=2, reason="typo")
    )
    await world.says("P5", "my wound is red and hot")
    monkeypatch.setattr(world.store.records, "load", lambda ref: loaded.append(ref.id) or load(ref))

    async def changed(what: str) -> list[str]:
        reply = await api.get(f"/studies/neck/{what}", params={"updated_since": since})
        return [item["participant"] for item in reply.json()["items"]]

    assert (await changed("responses"), await changed("alerts")) == (["P0", "P3"], ["P5"])
    assert set(loaded) == {"P0", "P3", "P5"}
    monkeypatch.setattr(cursors, "MOST_UPDATED", 1)
    assert (await changed("responses"), await changed("alerts")) == (["P0", "P3"], ["P5"])
