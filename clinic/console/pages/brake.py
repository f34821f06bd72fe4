"""Holding and releasing a study, and undoing an import."""

from starlette.responses import Response

from clinic.actions import brake, import_undo
from clinic.console.gate import BOTH, STUDY, Screen
from clinic.console.page import Page
from clinic.console.refusal import not_found
from instruments.errors import InputError


async def frame_values(page: Page) -> dict[str, object]:
    return {"brake": await brake.standing(page.clinic, page.study) if page.study else None}


async def hold(page: Page) -> Response:
    clinic, actor = page.clinic, page.user.actor
    if page.submitted:
        with page.keeping_faults():
            if page.text("do") == "release":
                await brake.release(clinic, page.study, actor, page.text("edit"))
                return await page.done(page.url(), "Released. What is due now goes out.")
            if page.text("do") == "discard":
                await brake.discard_edit(clinic, page.study, actor)
                return await page.done(
                    page.url(), "The edit is discarded. The previous version stays in use."
                )
            await brake.hold(clinic, page.study, actor, page.text("reason"))
            return await page.done(page.url(), "The study is on hold.")
    return await page.render("hold.html", may_discard=await brake.may_discard(clinic, page.study))


async def imports(page: Page) -> Response:
    batches, done = await import_undo.batches(page.clinic, page.study), None
    chosen = next((batch for batch in batches if str(batch.number) == page.query("undo")), None)
    async with page.heavy_work:
        stakes = await import_undo.at_stake(page.clinic, page.study, chosen) if chosen else []
    if page.submitted:
        if chosen is None:
            raise not_found("import")
        with page.keeping_faults():
            if stakes and not page.text("set_aside"):
                raise InputError("Read what would be set aside, and tick the box to go on.")
            async with page.heavy_work:
                done = await import_undo.undo(
                    page.clinic, page.study, chosen.number, page.user.actor, page.text("reason")
                )
            batches, chosen = await import_undo.batches(page.clinic, page.study), None
    return await page.render("imports.html", batches=batches, chosen=chosen, stakes=stakes, done=done)


SCREENS = (Screen(f"{STUDY}/hold", BOTH, "carer", hold), Screen(f"{STUDY}/imports", BOTH, "carer", imports))
