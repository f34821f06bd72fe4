"""API tokens. Each acts for an account, with the role and studies that it has at the time of the call."""

import secrets
from datetime import UTC, date, datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from bot.clock import utc_now
from clinic.access.principal import Principal
from clinic.access.users import accounts, require_enabled, require_user
from clinic.wiring import Clinic
from flows.study.durations import Duration
from instruments.errors import InputError
from storage.accounts import Token

LONGEST_LABEL = 80


class NewToken(NamedTuple):
    id: str
    secret: str  # shown once: only its digest is stored


def _expiry(typed: str) -> datetime | None:
    if not (text := typed.strip()):
        return None
    try:
        if text[-1].isalpha() and not text.endswith("m"):  # "3m" may mean months
            moment = Duration.parse(text).after(utc_now(), ZoneInfo("UTC"))
        else:
            moment = datetime.combine(date.fromisoformat(text) + timedelta(days=1), time(), UTC)
    except (ValueError, OverflowError):
        raise InputError(
            "Write the expiry as a period, such as 90d, 12h or 6mo, or as the last day, such as 2030-06-30."
        ) from None
    if moment <= utc_now():
        raise InputError("That expiry has already passed. Give a later one, or leave it out.")
    return moment


async def create_token(
    clinic: Clinic, name: str, label: str = "", *, actor: str = "system", expires: str = ""
) -> NewToken:
    """`expires` is a period or a last day; without it the token lasts until it is revoked."""
    account = await require_user(clinic, name)
    require_enabled(account)
    if len(label := " ".join(label.split())) > LONGEST_LABEL or not label.isprintable():
        raise InputError(f"A token's label is plain text of {LONGEST_LABEL} characters at most.")
    new = NewToken(secrets.token_hex(6), f"cbk_{secrets.token_urlsafe(32)}")
    token = Token(
        id=new.id, account=account.name, label=label, created_at=utc_now(), expires_at=_expiry(expires)
    )
    until = f", until {token.expires_at:%Y-%m-%d %H:%M} UTC" if token.expires_at else ""
    await accounts(clinic).add_token(new.secret, token)
    await clinic.note(actor, f"created token {new.id}{until}", f"account {account.name}")
    return new


async def revoke_token(clinic: Clinic, token_id: str, *, actor: str = "system") -> None:
    if (token := await accounts(clinic).remove_token(token_id.strip())) is None:
        raise InputError("No token has that id. `checkback user token list` shows the ids.")
    await clinic.note(actor, f"revoked token {token.id}", f"account {token.account}")


async def authenticate_token(clinic: Clinic, token: str) -> Principal | None:
    if (found := await accounts(clinic).token(token)) is None or found.has_expired(utc_now()):
        return None
    account = await accounts(clinic).get(found.account)
    return Principal.of(account, found.id) if account and not account.disabled else None
