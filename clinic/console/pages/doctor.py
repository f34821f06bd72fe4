"""What `checkback doctor` finds. The checks call the providers, so they run only when asked."""

from starlette.responses import Response

from clinic.access.server_clock import wrong_clock
from clinic.console.gate import BOTH, Screen
from clinic.console.page import Page
from clinic.doctor.examination import examine


async def frame_values(page: Page) -> dict[str, object]:
    return {"wrong_clock": await wrong_clock(page.clinic)}


async def doctor(page: Page) -> Response:
    findings = None
    if page.submitted:
        findings = await examine(list(page.studies.values()), page.clinic.settings)
        await page.clinic.note(page.user.actor, "checked the installation", "")
    return await page.render("doctor.html", findings=findings)


SCREENS = (Screen("/doctor", BOTH, "admin", doctor),)
