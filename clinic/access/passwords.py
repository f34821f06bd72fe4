"""The password rule, and Argon2 away from the event loop."""

import asyncio
import secrets
import unicodedata
from concurrent.futures import ThreadPoolExecutor

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

from instruments.errors import InputError

SHORTEST, LONGEST = 12, 200
RULE = (
    f"Use {SHORTEST} to {LONGEST} characters. A few unrelated words work well; "
    "your name, a repeat or a run of keys does not."
)

_FEWEST_DISTINCT = 5
_RUNS = ("0123456789" * 3, "abcdefghijklmnopqrstuvwxyz", "qwertyuiopasdfghjklzxcvbnm")
_OBVIOUS = ("password", "checkback", "qwerty", "123456")

# RFC 9106's second profile: Argon2id, 64 MiB, three passes. Two at a time bounds the memory.
hasher = PasswordHasher()
_threads = ThreadPoolExecutor(2, thread_name_prefix="argon2")


def _encoded(password: str) -> bytes:
    # Keyboards differ in how they compose an accented letter.
    return unicodedata.normalize("NFKC", password).encode(errors="replace")


def require_strong(password: str, name: str) -> None:
    if not SHORTEST <= len(password) <= LONGEST:
        raise InputError(f"The password is too {'short' if len(password) < SHORTEST else 'long'}. {RULE}")
    rest = folded = password.casefold()
    for word in (name, *_OBVIOUS):
        rest = rest.replace(word, "") if len(word) > 2 else rest
    is_repeat = folded in (folded * 2)[1:-1]
    if (
        len(set(rest)) < _FEWEST_DISTINCT
        or is_repeat
        or any(rest in run or rest in run[::-1] for run in _RUNS)
    ):
        raise InputError(f"The password is too easy to guess. {RULE}")


async def hash_password(password: str) -> str:
    return await asyncio.get_running_loop().run_in_executor(_threads, hasher.hash, _encoded(password))


async def verify(password_hash: str | None, password: str) -> bool:
    """With no hash it does the same work, so that the time taken does not tell which names exist."""
    if password_hash is None:
        await hash_password(secrets.token_hex(16))
        return False
    try:
        loop = asyncio.get_running_loop()
        return await loop.run_in_executor(_threads, hasher.verify, password_hash, _encoded(password))
    except (VerificationError, InvalidHashError):
        return False
