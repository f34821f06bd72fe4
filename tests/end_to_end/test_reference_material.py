"""Sample replies and published wording, which are kept outside the repository, through the real webhook."""

import asyncio

import pytest

from flows.events import Received
from flows.sms import segments
from tests.support.live import open_live
from tests.support.shared import SHARED, needs_shared
from tests.support.studies import make_protocol

pytestmark = needs_shared


async def meaning_of(live, language: str, reply: str) -> set[str]:
    """Every label that fits what the reply did."""
    phone = await live.enrol(language=language)
    await phone.next()
    await phone.says(reply)
    state, answers, replies = await phone.state(), await phone.answers(), await phone.count() - 1
    if answers:
        return {"skip" if answers["q1"] == "skipped" else str(answers["q1"])}
    if state.opted_out:
        return {"stop"} if replies <= 1 else set()
    if replies == 0:
        return {"ignore"}
    lines = (await live.clinic.store.audit.trail(phone.ref)).lines
    read_as = next(line.event.read_as for line in lines if isinstance(line.event, Received))
    if read_as in ("help", "back", "later"):
        return {read_as}
    assert "\n1/" in (await phone.next()).text
    return {"again", "inbox"} if state.open_alerts else {"again"}


@pytest.mark.parametrize("instrument", ["ndii", "ndi", "cnfds", "vas"])
async def test_every_sample_reply_means_what_it_should(tmp_path, instrument):
    lines = (SHARED / "replies.tsv").read_text(encoding="utf-8").splitlines()
    rows = [row for line in lines if not line.startswith("#") if (row := line.split("\t"))[1] == instrument]
    async with open_live(tmp_path, "sms", make_protocol(instruments=[instrument])) as live:
        found = await asyncio.gather(*(meaning_of(live, row[0], row[2].replace("\\n", "\n")) for row in rows))
    assert rows
    assert [
        (row, got) for row, got in zip(rows, found, strict=True) if not got & set(row[3].split("|"))
    ] == []


@pytest.mark.parametrize(
    ("instrument", "language", "options", "budget"),
    [("ndii", "it", 5, 20), ("ndii", "fr-CA", 5, 26), ("ndi", "en", 6, 34), ("cnfds", "en", 3, 20)],
)
async def test_a_visit_in_the_published_wording_stays_within_its_segments(
    tmp_path, instrument, language, options, budget
):
    wording = str(SHARED / "wording" / f"{instrument}.{language}.toml")
    protocol = make_protocol(
        instruments=[instrument], wordings=[wording], sms_fold_accents=language == "fr-CA"
    )

    async def cost(live, option):
        phone = await live.enrol(language=language)
        texts = [(await phone.next()).text]
        texts += [await phone.gets(option) for _ in protocol.instruments[instrument].items]
        assert next(iter((await phone.state()).responses.values())).validated_wording
        return sum(map(segments, texts))

    async with open_live(tmp_path, "sms", protocol) as live:
        assert max(await asyncio.gather(*(cost(live, option + 1) for option in range(options)))) <= budget
