"""The validation report and the exports."""

import asyncio
from collections.abc import AsyncIterator
from importlib import import_module

from starlette.responses import HTMLResponse, Response, StreamingResponse

from clinic.console.page import Page
from clinic.console.refusal import Refusal, not_allowed
from clinic.exports import FORMATS, export, export_audit
from instruments.errors import InputError


async def overview(page: Page) -> Response:
    visits = [key for rule in page.protocol.study.schedule for key in rule.keys]
    return await page.render("data.html", formats=FORMATS, visits=visits)


def _attachment(page: Page, what: str, extension: str) -> dict[str, str]:
    # A study's id holds only letters, digits, - and _.
    name = f"{page.study}-{what}-{page.clinic.clock():%Y-%m-%d}.{extension}"
    return {"Content-Disposition": f'attachment; filename="{name}"'}


async def report(page: Page) -> Response:
    pair = [visit for visit in (page.query("test"), page.query("retest")) if visit]
    if len(pair) == 1:
        raise Refusal(422, "The report needs two visits", "Choose both the test and the retest, or neither.")
    async with page.heavy_work:
        # NumPy and SciPy take a second to import, which patients' replies must not wait for.
        reports = await asyncio.to_thread(import_module, "clinic.report")
        try:
            result = await reports.study_report(
                page.clinic, page.study, page.query("instrument") or None, pair
            )
        except InputError as error:
            raise Refusal(422, "There is no report to show", " ".join(error.faults)) from None
    await page.clinic.note(page.user.actor, "exported the validation report", page.study)
    if page.query("format") == "json":
        headers = _attachment(page, "report", "json")
        return Response(reports.to_json(result), headers=headers, media_type="application/json")
    headers = _attachment(page, "report", "html") if page.query("format") == "file" else {}
    headers["Content-Security-Policy"] = reports.CONTENT_SECURITY_POLICY
    return HTMLResponse(reports.to_html(result), headers=headers)


def _with_identity(page: Page) -> bool:
    if page.text("identity") and not page.user.sees_identity:
        raise not_allowed()
    return bool(page.text("identity"))


async def _download(page: Page, what: str, chunks: AsyncIterator[bytes]) -> Response:
    """The first chunk is read here, while a refusal can still be a page."""
    try:
        async with page.heavy_work:
            first = await anext(chunks)
    except InputError as error:
        raise Refusal(422, "That cannot be exported", " ".join(error.faults)) from None

    async def whole() -> AsyncIterator[bytes]:
        yield first
        async for chunk in chunks:
            yield chunk

    chosen = FORMATS[page.text("format")]
    return StreamingResponse(
        whole(), headers=_attachment(page, what, chosen.extension), media_type=chosen.media_type
    )


async def responses(page: Page) -> Response:
    identity = _with_identity(page)
    chunks = export(
        page.clinic,
        page.study,
        page.text("format"),
        identity=identity,
        actor=page.user.actor,
        instrument=page.text("instrument") or None,
    )
    return await _download(page, "responses-identified" if identity else "responses", chunks)


async def audit_trail(page: Page) -> Response:
    identity = _with_identity(page)
    chunks = export_audit(
        page.clinic, page.study, page.text("format"), identity=identity, text=identity, actor=page.user.actor
    )
    return await _download(page, "audit-identified" if identity else "audit", chunks)
