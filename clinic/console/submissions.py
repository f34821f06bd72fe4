"""A form that is sent twice, by a double click or a reload, is acted on once."""

import asyncio
import secrets
from collections.abc import Awaitable, Callable
from datetime import timedelta

from starlette.responses import Response

from clinic.access.sessions import ABSOLUTE_LIMIT
from clinic.console.page import Page
from clinic.console.refusal import Refusal
from storage.accounts import Expiring

_PATIENCE = timedelta(seconds=20)
_PAUSE = timedelta(milliseconds=100)


async def only_once(page: Page, handler: Callable[[Page], Awaitable[Response]]) -> Response:
    if page.visitor is None or not page.text("once"):
        return await handler(page)
    outcomes = Expiring(page.clinic.store.database, "submission", ABSOLUTE_LIMIT)
    # With the content in it, going back and typing something else is a new submission.
    name, claim = repr((page.secret, page.address, page.form.multi_items())), secrets.token_hex(8).encode()
    for _ in range(_PATIENCE // _PAUSE):
        standing = await outcomes.put_if_new(name, claim)
        if standing == claim:
            try:
                return await handler(page)
            finally:
                await (outcomes.put(name, page.outcome.encode()) if page.outcome else outcomes.remove(name))
        if standing.startswith(b"/"):
            return await page.done(standing.decode(), "That is done. It was sent twice, and counted once.")
        await asyncio.sleep(_PAUSE.total_seconds())
    raise Refusal(409, "That is still being saved", "It was sent twice. Look again in a minute.")
