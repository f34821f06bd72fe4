"""Holding a study, an edit that waits, and undoing an edit or an import."""

import asyncio

import httpx
import pytest

from clinic.access import create_token, create_user
from clinic.actions import brake, enrolling, import_undo
from clinic.actions.details import roster_rules
from clinic.actions.importing import apply_import, plan_import
from clinic.readers.rosters import read_roster
from flows import inputs
from instruments.errors import InputError
from tests.support.console import open_console, text_of
from tests.support.fake_twilio import FakeTwilio
from tests.support.processes import Site
from tests.support.rig import eventually, phone
from tests.support.studies import make_protocol, write_study
from tests.support.world import open_world


def study(retest_after: str = "14d", **keys):
    return make_protocol(instruments=["vas"], retest_after=retest_after, **keys)


async def waiting_for_retest(world, count: int) -> None:
    for n in range(count):
        await world.enrol(f"P{n}")
        await world.says(f"P{n}", 40)


def sent(world) -> int:
    return sum(len(world.texts(each)) for each in world.numbers)


async def take_up(world) -> None:
    await world.bot.scheduler.replan()
    await world.bot.settle()


def roster(first: int, count: int, columns: str = "", cells: str = "") -> str:
    return f"id,phone{columns}\n" + "".join(f"P{n},{phone(first + n)}{cells}\n" for n in range(count))


async def imported(world, text: str, **options):
    parsed = read_roster(text.encode(), "roster.csv", roster_rules(world.clinic.protocol()))
    plan = await plan_import(world.clinic, "neck", parsed, "roster.csv", **options)
    await apply_import(world.clinic, "neck", plan, "nurse")
    return plan


async def test_a_corrected_window_that_brings_many_visits_back_waits_for_release(tmp_path):
    async with open_world(tmp_path, study(window="14s")) as world:
        await brake.publish(world.clinic, study(window="14s"), "nurse")
        for n in range(21):
            await world.enrol(f"P{n}")
        await world.wait(hours=1)
        assert (await brake.publish(world.clinic, study(window="14d"), "nurse")).is_large
        await take_up(world)
        assert sent(world) == 21
        await brake.release(world.clinic, "neck", "nurse")
        await take_up(world)
        assert sent(world) == 42 and "Saved" in (await world.says("P0", 40))[0]


async def test_a_held_study_starts_nothing_and_still_hears_answers_and_stop(tmp_path):
    async with open_world(tmp_path, make_protocol(remind=["1d"])) as world:
        for each in ("P1", "P2"):
            await world.enrol(each)
        world.numbers["P3"] = phone(3)
        await enrolling.enrol(
            world.clinic, "neck", inputs.Enrol(id="P3", channel="sms", address=phone(3)), "nurse"
        )
        assert await brake.hold(world.clinic, "neck", "nurse", "wrong wording")
        await world.enrol("P4", phone(4))
        await world.wait(days=2)
        assert [len(world.texts(f"P{n}")) for n in (1, 2, 3, 4)] == [1, 1, 0, 0]
        assert "2/10" in (await world.says("P1", 3))[0]
        assert "no more messages" in (await world.says("P2", "basta"))[0]
        await world.staff("P4", inputs.StaffMessage("We will ring you."))
        assert world.texts("P4") == ["We will ring you."]

        await brake.release(world.clinic, "neck", "nurse")
        await world.wait(seconds=10)
        assert (
            "1/10" in world.texts("P3")[0] and "1/10" in world.texts("P4")[1] and len(world.texts("P2")) == 2
        )


@pytest.mark.parametrize("remind", [[], ["2d"]])
async def test_a_question_that_a_hold_took_from_the_outbox_goes_out_on_release(tmp_path, remind):
    async with open_world(tmp_path, make_protocol(remind=remind)) as world:
        await world.enrol("resent")
        await world.says("resent", 3)
        world.numbers["new"] = phone(3)
        await enrolling.enrol(
            world.clinic, "neck", inputs.Enrol(id="new", channel="sms", address=phone(3)), "nurse"
        )
        await brake.hold(world.clinic, "neck", "nurse")
        await world.staff("resent", inputs.Resend())
        await world.wait(seconds=10)
        assert sent(world) == 2

        await brake.release(world.clinic, "neck", "nurse")
        await world.wait(seconds=10)
        assert sent(world) == 4
        assert "1/10" in world.texts("new")[0] and "2/10" in world.texts("resent")[2]


async def test_a_hold_is_for_one_study(tmp_path):
    async with open_world(tmp_path, study(), study(id="knee")) as world:
        await brake.hold(world.clinic, "neck", "nurse")
        await world.enrol("P1")
        await world.enrol("K1", study="knee")
        assert (len(world.texts("P1")), len(world.texts("K1"))) == (0, 1)


@pytest.mark.parametrize("hours", ["always", "09:00-10:01"], ids=["now", "next morning"])
async def test_an_edit_that_would_message_over_twenty_waits_for_release(tmp_path, hours):
    async with open_world(tmp_path, study(send_hours=hours)) as world:
        await waiting_for_retest(world, 21)
        await world.wait(hours=1)
        before = sent(world)
        assert (await brake.preview(world.clinic, study("15d", send_hours=hours))).count == 0
        reach = await brake.publish(world.clinic, study("14s", send_hours=hours), "nurse")
        assert reach.is_large and reach.count == len(reach.ids) == 21
        await take_up(world)
        await world.wait(days=1, hours=-1)
        assert sent(world) == before
        with pytest.raises(InputError, match="edited meanwhile"):
            await brake.release(world.clinic, "neck", "nurse", edit="")
        await brake.release(world.clinic, "neck", "nurse")
        await take_up(world)
        assert sent(world) == before + 21


async def test_undoing_a_small_edit_takes_back_the_unanswered_visits_even_on_hold(tmp_path):
    async with open_world(tmp_path, study()) as world:
        await waiting_for_retest(world, 20)
        await world.wait(hours=1)
        assert not (await brake.publish(world.clinic, study("14s"), "nurse")).is_large
        await take_up(world)
        await world.says("P0", 50)
        await brake.hold(world.clinic, "neck", "nurse")
        await brake.publish(world.clinic, study(), "nurse")
        await take_up(world)
        assert (await world.participant("P0")).visits["retest"].status == "completed"
        assert list((await world.participant("P1")).visits) == ["test"]
        await brake.release(world.clinic, "neck", "nurse")
        before = sent(world)
        await world.wait(days=13)
        assert sent(world) == before
        await world.wait(days=1)
        assert sent(world) == before + 19


async def test_serve_holds_a_mistyped_file_also_over_a_restart(tmp_path):
    def write(after: str) -> None:
        write_study(tmp_path, instruments=["vas"], retest_after=after)

    write("14d")
    (tmp_path / "roster.csv").write_text(roster(0, 22))
    async with FakeTwilio() as twilio, Site(tmp_path, twilio) as site:
        twilio.on_message = lambda m: (
            twilio.patient_sends(m.to, "40") if "1/1" in m.text and answering else None
        )
        answering = True
        await site.serve()
        await site.run("import", "roster.csv")
        await eventually(lambda: len(twilio.sent) == 44)
        answering = False
        write("1s")
        await eventually(lambda: "study_edit_waits" in site.log.read_text())
        await site.stop()
        await site.serve()
        assert "would message 22 people" in (await site.run("update", "P1", "--name", "Ada")).err
        await asyncio.sleep(2.5)
        assert len(twilio.sent) == 44
        assert "22 people" in (await site.run("release")).out
        await eventually(lambda: len(twilio.sent) == 66)


async def test_an_import_is_undone_as_a_batch_and_the_right_roster_can_take_its_ids(tmp_path):
    async with open_world(tmp_path, study(remind=["1h"])) as world:
        await world.enrol("OLD", phone(50), name="Ada")
        wrong = roster(0, 3, ",name,ward", ",Bea,7") + f"OLD,{phone(51)},Cy,7\n"
        plan = await imported(world, wrong, update=True)
        assert plan.texting(world.clinic.protocol().study, world.clock()).startswith(
            "4 will be texted: 4 now"
        )
        await world.bot.settle()
        world.numbers |= {f"P{n}": phone(n) for n in range(3)}
        await world.says("P2", 40)

        done = await import_undo.undo(world.clinic, "neck", plan.batch, "nurse")
        assert (done.withdrawn, done.restored, sorted(done.messaged)) == (3, 1, ["P0", "P1", "P2"])
        assert "set aside" in done.notes[0] and done.notes[0].endswith(": P2.")
        old = (await world.clinic.turns.load(world.ref("OLD"))).record
        assert (old.identity.address, old.identity.name, old.fields) == (phone(50), "Ada", {})
        await world.wait(hours=2)
        assert len(world.texts("P0")) == 1

        await imported(world, roster(10, 2))
        await world.bot.settle()
        again = (await world.clinic.turns.load(world.ref("P0"))).record
        assert (again.identity.name, again.fields, again.participant.status) == (None, {}, "active")
        assert len(world.received(phone(10))) == 1 and len(world.texts("P0")) == 1
        assert (await import_undo.undo(world.clinic, "neck", plan.batch, "nurse")).withdrawn == 0


@pytest.mark.parametrize(
    ("columns", "right", "wrong"),
    [
        ("email,channel", "anna@example.org,email", "other@example.org,email"),
        ("phone,address", f"{phone(1)},Via Roma 1", f"{phone(1)},Via Po 9"),
        ("phone,address", f"{phone(1)},", f"{phone(2)},Via Po 9"),
    ],
)
async def test_an_undo_keeps_the_channel_and_a_postal_address_apart(tmp_path, columns, right, wrong):
    async with open_world(tmp_path, study(), public_url="https://clinic.example") as world:
        await imported(world, f"id,{columns}\nP1,{right}\n")
        before = (await world.clinic.turns.load(world.ref("P1"))).record
        await world.wait(minutes=1)
        plan = await imported(world, f"id,{columns}\nP1,{wrong}\n", update=True)
        assert (await import_undo.undo(world.clinic, "neck", plan.batch, "nurse")).restored == 1
        assert enrolling.is_unchanged(before, (await world.clinic.turns.load(world.ref("P1"))).record)


async def test_the_audit_export_keeps_a_holds_reason_and_other_studies_accounts_from_a_reader(tmp_path):
    async with open_console(tmp_path) as console:
        await brake.hold(console.clinic, "neck", "nurse", "Zelinda rang")
        await create_user(console.clinic, "kneenurse", "clinician", ["knee"])
        await create_user(console.clinic, "both", "clinician", ["neck", "knee"])
        for role, reason in (("analyst", "[withheld]"), ("clinician", "Zelinda rang")):
            staff = await console.signed_in(role, ["neck"])
            api = console.client(Authorization=f"Bearer {(await create_token(console.clinic, role)).secret}")
            wanted = {"format": "json"} | ({"identity": "1"} if role == "clinician" else {})
            for reply in (
                await api.get("/api/v1/studies/neck/audit", params=wanted),
                await staff.submit("/studies/neck/export-audit", "/studies/neck/data", **wanted),
            ):
                held = reply.json()[0]
                assert (held["detail"], held["reason"]) == ("put the study on hold: neck", reason)
                assert "knee" not in reply.text and f"account {role}" in reply.text


async def test_an_import_says_when_it_will_text(tmp_path):
    async with open_world(tmp_path, study(send_hours="14:00-18:00")) as world:
        plan = await imported(world, roster(0, 2))
        said = plan.texting(world.clinic.protocol().study, world.clock())
        assert said == "2 will be texted: 2 on Mon 04 Jan 2027 at 14:00 CET."


def test_import_asks_on_a_terminal_only(checkback, tmp_path, monkeypatch):
    write_study(tmp_path)
    (tmp_path / "roster.csv").write_text(roster(0, 3))
    with monkeypatch.context() as patch:
        patch.setattr("clinic.cli.confirmation.is_terminal", lambda: True)
        assert (
            "3 will be texted: 3 now. Import? [y/N]"
            in checkback("import", "roster.csv", stdin="\n", expect=1).err
        )
        assert checkback("participants", "--json").json() == []
        checkback("import", "roster.csv", stdin="y\n")
    assert "3 withdrawn" in checkback("imports", "--undo", 1).out
    assert "3 enrolled" in checkback("import", "roster.csv").out
    assert len(checkback("imports").out.splitlines()) == 3
    assert "no import 9" in checkback("imports", "--undo", 9, expect=2).err


def test_hold_works_although_the_study_file_is_broken(checkback, tmp_path):
    write_study(tmp_path)
    checkback("enrol", "P1", "--phone", phone(1))
    (tmp_path / "study.toml").write_text("id = ")
    assert "neck is on hold" in checkback("hold", "--reason", "a slip").out
    write_study(tmp_path)
    assert "on hold" in checkback("participants").err
    assert "Released neck" in checkback("release").out
    assert "nothing was changed" in checkback("release").out


def test_holding_a_mistyped_study_or_store_does_not_pass_for_stopping_it(checkback, tmp_path, monkeypatch):
    write_study(tmp_path)
    checkback("enrol", "P1", "--phone", phone(1))
    write_study(tmp_path, id="nekc")
    assert "nekc is new to this store, which has neck" in checkback("participants").err
    assert "nothing was stopped: nekc" in checkback("hold").out
    write_study(tmp_path)
    assert "nothing was stopped" not in checkback("hold").out
    monkeypatch.setenv("CHECKBACK_DATA", "checkbak-data")
    assert "nothing was stopped: neck" in checkback("hold").out


async def test_a_command_does_not_go_by_a_large_edit_that_serve_has_not_seen(tmp_path):
    async with open_world(tmp_path, study()) as world:
        await waiting_for_retest(world, 21)
        before = sent(world)
        world.clinic.turns.protocols.served["neck"] = study("1s")
        assert "would message 21 people" in "".join(await brake.obey(world.clinic))
        await imported(world, roster(0, 21, ",name", ",Ada"), update=True)
        await world.wait(minutes=1)
        assert sent(world) == before


def test_releasing_a_restored_store_leaves_its_study_on_hold(checkback, tmp_path, monkeypatch):
    write_study(tmp_path)
    checkback("enrol", "P1", "--phone", phone(1))
    checkback("hold")
    checkback("backup", "b.gz")
    monkeypatch.setenv("CHECKBACK_DATA", "second")
    checkback("restore", "b.gz")
    assert "neck is on hold" in checkback("release").out
    warnings = checkback("participants").err
    assert "on hold" in warnings and "restored" not in warnings
    assert "Released neck" in checkback("release").out


def test_a_broken_study_file_does_not_release_another_study(checkback, tmp_path):
    write_study(tmp_path)
    write_study(tmp_path, "knee.toml", id="knee")
    checkback("enrol", "P1", "--phone", phone(1))
    checkback("enrol", "P2", "--phone", phone(2), "--study", "knee.toml")
    (tmp_path / "study.toml").write_text("id = ")
    assert "knee is on hold" in checkback("hold").out
    assert "Mend the file" in checkback("release", expect=2).err
    assert "Released knee" in checkback("release", "--study", "knee.toml").out


async def test_the_console_and_the_api_hold_release_and_undo(tmp_path):
    async with open_console(tmp_path, study()) as console:
        world, nurse = console.world, await console.signed_in("clinician")
        await waiting_for_retest(world, 21)
        await brake.publish(world.clinic, study("1s"), "nurse")
        assert "It would message 21 people" in text_of(await nurse.get("/"))
        assert "Released" in text_of(await nurse.submit("/studies/neck/hold"))
        assert "This study is on hold" in text_of(await nurse.submit("/studies/neck/hold", reason="<b>x"))
        await imported(world, "id,phone\nN1,+393123459001\n")
        assert "1 withdrawn" in text_of(await nurse.submit("/studies/neck/imports?undo=1"))
        await imported(world, "id,phone\nN2,+393123459002\n")

        await create_user(world.clinic, "reader", "analyst", None)
        carer, reader = [
            {"Authorization": f"Bearer {(await create_token(world.clinic, name)).secret}"}
            for name in ("clinician", "reader")
        ]
        async with httpx.AsyncClient(base_url=f"{console.url}/api/v1/studies/neck", trust_env=False) as api:
            assert (await api.get("/hold", headers=carer)).json()["hold"]["reason"] == "<b>x"
            assert (await api.get("/hold", headers=reader)).json()["hold"]["reason"] is None
            assert (await api.post("/release", headers=reader)).status_code == 403
            assert (await api.post("/release", headers=carer)).json()["hold"] is None
            assert (await api.post("/hold", headers=carer)).json()["hold"]["by"]
            assert (await api.post("/imports/2/undo", headers=carer)).json()["withdrawn"] == 1
            assert all(
                each["undone_at"] for each in (await api.get("/imports", headers=reader)).json()["items"]
            )


async def test_release_does_not_serve_an_edit_that_was_undone_in_the_file(tmp_path):
    """`serve` takes a second or two to notice the file, and may be stopped."""
    async with Site(tmp_path, CHECKBACK_DATA="data") as site, open_world(tmp_path, study()) as world:
        await waiting_for_retest(world, 21)
        assert (await brake.publish(world.clinic, study("14s"), "nurse")).is_large
        await brake.hold(world.clinic, "neck", "nurse")
        write_study(tmp_path, instruments=["vas"], retest_after="14d")
        released = await site.run("release")
        stands = await brake.standing(world.clinic, "neck")
        assert (stands.hold, stands.digest) == (None, study().digest)
        assert "file has changed" in released.out
