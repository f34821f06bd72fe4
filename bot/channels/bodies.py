"""Reads a webhook's body, within a limit."""

from starlette.requests import ClientDisconnect, Request
from starlette.responses import PlainTextResponse, Response


async def read_body(request: Request, limit: int) -> bytes | Response:
    """The body, or the refusal to send back. Reading stops as soon as the limit is passed."""
    body = b""
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > limit:
                return PlainTextResponse(f"The body is over {limit // 1024} KB.", 413)
    except ClientDisconnect:
        return PlainTextResponse("The body was cut short.", 400)
    return body
