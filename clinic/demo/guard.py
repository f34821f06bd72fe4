"""The demo signs everyone in, so it answers only under this machine's own names."""

import re
from http.cookies import SimpleCookie

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from clinic.access import start_session
from clinic.access.sessions import authenticate_session, cookie_name
from clinic.demo.stage import ADMIN
from clinic.wiring import Clinic

PAGE = "/demo"
# Any port, since a tunnel may change it. Another name is a site whose DNS has been pointed here.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d{1,5})?", re.IGNORECASE)
_COOKIE = cookie_name(secure=False)


class Guard:
    def __init__(self, app: ASGIApp, clinic: Clinic) -> None:
        self._app = app
        self._clinic = clinic
        self._session = ""

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request, app = Request(scope), self._app
        if not _OWN_HOST.fullmatch(request.headers.get("host", "")):
            app = PlainTextResponse("The demo answers only at 127.0.0.1 or localhost.", 400)
        elif request.method not in ("GET", "HEAD") and _is_from_elsewhere(request):
            app = PlainTextResponse("The demo takes changes only from its own pages.", 403)
        elif scope["path"] == "/" and request.headers.get("sec-fetch-site") != "same-origin":
            # The console's own links to its first page are let through.
            app = RedirectResponse(PAGE, 303)
        elif not scope["path"].startswith(PAGE):
            await self._sign_in(request)
        await app(scope, receive, send)

    async def _sign_in(self, request: Request) -> None:
        """The cookie stays here: a browser would share it with every other port, such as that of `serve`."""
        if await authenticate_session(self._clinic, request.cookies.get(_COOKIE, "")):
            return
        if not await authenticate_session(self._clinic, self._session):
            await start_session(self._clinic, ADMIN, carrier := Response())
            self._session = SimpleCookie(carrier.headers["set-cookie"])[_COOKIE].value
        headers = MutableHeaders(scope=request.scope)
        # Of two cookies with one name, the last counts.
        headers["cookie"] = f"{headers.get('cookie', '')}; {_COOKIE}={self._session}"


def _is_from_elsewhere(request: Request) -> bool:
    if site := request.headers.get("sec-fetch-site"):
        return site != "same-origin"
    own = f"http://{request.headers['host']}"
    return request.headers.get("origin", own) != own
