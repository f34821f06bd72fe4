"""Codes from an authenticator app (TOTP, RFC 6238), and recovery codes for a lost phone. Each works once."""

import hmac
import re
import secrets
import unicodedata
from datetime import timedelta

import pyotp
from msgspec import json
from msgspec.structs import replace

from bot.clock import utc_now
from clinic.access import users
from clinic.access.server_clock import wrong_clock
from clinic.access.sign_in import Throttled
from clinic.wiring import Clinic
from instruments.errors import InputError
from storage.accounts import Account, Expiring, Grant, Throttle, digest

ATTEMPTS = 5  # wrong codes for an account, in the same period as wrong passwords
RECOVERY_CODES = 10
_STEP_SECONDS = 30
_ALPHABET = "abcdefghjkmnpqrstuvwxyz23456789"  # without the characters that look alike
_TIME_TO_SET_UP = timedelta(minutes=30)


class WrongCode(InputError):
    def __init__(self, clock: str) -> None:
        super().__init__(
            f"{clock} No code from the app works until it is set. Use a recovery code, if you have one."
            if clock
            else "That code is wrong or has been used. Wait for the next one. "
            "If that fails too, check your phone's clock and the server's."
        )


def is_needed(clinic: Clinic, account: Account) -> bool:
    return bool(account.totp_secret) or clinic.settings.require_second_factor


def _waiting(clinic: Clinic) -> Expiring:
    return Expiring(clinic.store.database, "awaiting-code", _TIME_TO_SET_UP)


def _offers(clinic: Clinic) -> Expiring:
    return Expiring(clinic.store.database, "offered-totp", _TIME_TO_SET_UP)


def _throttle(clinic: Clinic, name: str) -> Throttle:
    """Apart from the password's, which a right password clears."""
    return Throttle(clinic.store.database, f"code:{name}", ATTEMPTS, users.THROTTLE_PERIOD)


async def await_code(clinic: Clinic, cookie: str, account: Account) -> None:
    """Notes that this browser gave the password. That is not a session, and opens no page but the code's."""
    await _waiting(clinic).put(cookie, json.encode(Grant(account.name, account.epoch, utc_now())))


async def awaited(clinic: Clinic, cookie: str) -> Account | None:
    stored = await _waiting(clinic).get(cookie)
    return await users.account_of(clinic, json.decode(stored, type=Grant)) if stored else None


async def stop_waiting(clinic: Clinic, cookie: str) -> None:
    await _waiting(clinic).remove(cookie)


async def offer(clinic: Clinic, cookie: str) -> str:
    """The secret to put in the app. It is the same each time that this browser reloads the page."""
    return (await _offers(clinic).put_if_new(cookie, pyotp.random_base32().encode())).decode()


def address_for_app(account: Account, secret: str) -> str:
    return pyotp.TOTP(secret).provisioning_uri(account.name, issuer_name="Checkback")


def _plain(typed: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", typed[:100])).lower()


def _step_of(secret: str, code: str, used: int) -> int | None:
    """One step either way is allowed, for a phone whose clock is a little off."""
    now, totp = int(utc_now().timestamp()) // _STEP_SECONDS, pyotp.TOTP(secret)
    # A step far ahead came from a wrong clock, and must not lock the account until then.
    earliest = max(now - 1, used + 1) if used <= now + 1 else now - 1
    steps = range(earliest, now + 2)
    return next((n for n in steps if hmac.compare_digest(totp.generate_otp(n).encode(), code.encode())), None)


def _new_codes() -> tuple[list[str], tuple[str, ...]]:
    """As shown, and as stored."""
    codes = [
        "-".join("".join(secrets.choice(_ALPHABET) for _ in range(4)) for _ in range(4))
        for _ in range(RECOVERY_CODES)
    ]
    return codes, tuple(digest(_plain(code)) for code in codes)


async def turn_on(clinic: Clinic, account: Account, secret: str, typed: str) -> tuple[Account, list[str]]:
    """Ends every session. Gives the recovery codes, of which only digests are stored."""
    if (step := _step_of(secret, _plain(typed), 0)) is None:
        raise WrongCode(await wrong_clock(clinic))
    codes, digests = _new_codes()

    def edit(old: Account) -> Account:
        users.require_unchanged(old, account)
        return replace(
            old, totp_secret=secret, totp_step=step, recovery_codes=digests, epoch=users.new_epoch()
        )

    changed = await users.change(clinic, account.name, edit)
    await users.note(clinic, f"user:{account.name}", "set up a second factor", account.name)
    return changed, codes


async def check(clinic: Clinic, account: Account, typed: str) -> Account:
    """Uses up a code from the app or a recovery code. Raises InputError if it is neither."""
    throttle, code = _throttle(clinic, account.name), _plain(typed)
    if not await throttle.admit(secrets.token_hex(8)):
        raise Throttled
    clock = await wrong_clock(clinic)

    def use(old: Account) -> Account:
        users.require_unchanged(old, account)
        # Two requests with one code must not both look like a repeat of the same write.
        used = replace(old, last_use=secrets.token_hex(4))
        if old.totp_secret and (step := _step_of(old.totp_secret, code, old.totp_step)):
            return replace(used, totp_step=step)
        if digest(code) in old.recovery_codes:
            return replace(
                used, recovery_codes=tuple(each for each in old.recovery_codes if each != digest(code))
            )
        raise WrongCode(clock)

    changed = await users.change(clinic, account.name, use)
    await throttle.clear()
    if len(changed.recovery_codes) < len(account.recovery_codes):
        await users.note(clinic, f"user:{account.name}", "used a recovery code", account.name)
    return changed


async def renew_codes(clinic: Clinic, account: Account) -> list[str]:
    codes, digests = _new_codes()
    await users.change(clinic, account.name, lambda old: replace(old, recovery_codes=digests))
    await users.note(clinic, f"user:{account.name}", "made new recovery codes", account.name)
    return codes


async def turn_off(clinic: Clinic, name: str, *, actor: str) -> Account:
    """Ends every session."""

    def edit(old: Account) -> Account:
        if not old.totp_secret:
            raise InputError(f"{old.name} has no second factor, so nothing was changed.")
        return replace(old, totp_secret=None, totp_step=0, recovery_codes=(), epoch=users.new_epoch())

    account = await users.change(clinic, name, edit)
    await _throttle(clinic, account.name).clear()
    await users.note(clinic, actor, "removed the second factor", account.name)
    return account
