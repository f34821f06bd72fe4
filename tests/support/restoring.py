"""A rig whose store is backed up, lost and restored."""

import re
from contextlib import asynccontextmanager

from bot.channels.base import Inbound
from clinic.actions import restores
from storage.backup import restore
from storage.backup.reader import BackupFile
from storage.backup.writer import write_backup
from storage.keys import Ref
from tests.support.rig import eventually, open_rig, phone

CHAT, P1 = "700100200", Ref("neck", "P1")


@asynccontextmanager
async def open_restorable(tmp_path):
    async with open_rig(tmp_path, remind=["1d"]) as rig:
        (folder := tmp_path / "backups").mkdir()
        rig.file, rig.data = folder / "b.gz", tmp_path / "data"
        await rig.recovery().catch_up()
        yield rig


async def back_up(rig) -> None:
    await restores.prepare_backup_folder(rig.clinic, rig.file.parent)
    await write_backup(rig.store.database, rig.file, rig.clock())


async def lose_and_restore(rig) -> list[str]:
    await rig.store.database.call("FLUSHALL")
    with BackupFile(rig.file) as source:
        source.check()
        await restore.restore(rig.store.database, source)
    await rig.add_worker()
    rig.pass_time(hours=1)
    return await restores.release_store(rig.clinic, "admin")


async def says(rig, *texts: object, number: int = 1) -> None:
    for text in texts:
        await rig.texts_us(text, number)
        await rig.bot.settle()


async def unlisted(rig, address: str, text: str) -> None:
    """As on a channel that has no list."""
    await rig.bot.reception.receive(
        Inbound(channel="sms", address=address, id="1", kind="text", text=text, arrived_at=rig.clock())
    )


async def catch_up(rig, writers=()) -> None:
    """Twilio's list is down until the writers have sent something more."""
    rig.twilio.fail_next(503, times=999, call="list")
    async with rig.bot.running():
        sent = len(rig.twilio.sent)
        for number in writers:
            await rig.texts_us(5, number, seconds_later=0.1)
        await rig.bot.sender.drain()
        assert len(rig.twilio.sent) == sent
        rig.twilio._scripted["list"].clear()
        await eventually(lambda: not (rig.bot.sender.is_behind or rig.bot.sender.catching_up))
    await (await rig.add_worker()).settle()


async def give_up_catching_up(rig) -> None:
    rig.twilio.fail_next(403, times=999, call="list")
    async with rig.bot.running():
        await eventually(lambda: not rig.bot.sender.is_behind)
    await (await rig.add_worker()).settle()


async def answers(rig, number: int = 1) -> dict[str, object]:
    saved = (await rig.participant(number)).responses["test/ndii"].answers
    return {item: answer.missing or answer.given for item, answer in saved.items()}


def asked(rig, number: int = 1) -> str | None:
    found = re.search(r"^(\d+)/10 ", rig.shown(number)[-1], re.MULTILINE)
    return found and f"q{found[1]}"


async def at_item(rig, number: int) -> None:
    await rig.enrol()
    await rig.bot.settle()
    await says(rig, *[1] * (number - 1))


async def has_correction_alert(rig) -> bool:
    return any("correction reached us late" in alert.detail for alert in (await rig.participant()).alerts)


async def on_telegram(rig, *texts: str) -> None:
    async with rig.bot.running():
        for text in texts:
            rig.pass_time(seconds=2)
            await rig.telegram.patient_sends(CHAT, text)
            await rig.telegram.next_message(CHAT, 60)
            await rig.bot.sender.drain()
        await rig.telegram.acknowledged()
    await rig.add_worker()


async def stops_on_the_form(rig, number: int = 1) -> None:
    rig.pass_time(seconds=5)
    stop = Inbound(
        channel="sms", address=phone(number), id=f"form:{number}", kind="blocked", arrived_at=rig.clock()
    )
    await rig.bot.reception.receive(stop)
