"""Repairs the end of an append-only file that a power cut left unfinished, or filled with zeros.

Every write is synced before it is acknowledged, so only the last one can be torn, and nobody was told that it
was saved. Damage with a later write after it has another cause, and is left alone.
"""

import logging
import mmap
import os
import re
import shutil
from datetime import UTC, datetime
from pathlib import Path

from storage.data_folder import LOG_FOLDER

ORIGINALS = "torn-originals"
_COUNT, _LENGTH = re.compile(rb"\*([1-9]\d{0,9})\r\n"), re.compile(rb"\$(\d{1,10})\r\n")
_COMMAND = re.compile(rb"\*[1-9]\d{0,9}\r\n\$\d{1,2}\r\n([A-Za-z]+)\r\n")

_log = logging.getLogger(__name__)


def repair(folder: Path, *, has_failed: bool = False) -> bool:
    """Call it while the server is stopped. Gives whether it changed the file.

    Reading a long file is slow, so one whose end looks whole is read only once a start `has_failed`.
    """
    logs = sorted((folder / LOG_FOLDER).glob("*.incr.aof"), key=lambda path: (len(path.name), path.name))
    if not logs or not (size := (path := logs[-1]).stat().st_size):
        return False
    with path.open("r+b") as file:
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            if data[-2:] == b"\r\n" and not has_failed:
                return False
            whole, readable = _extent(data)
            if readable == size or _has_later_write(data, readable + 1):
                return False
        original = _keep_original(path, folder / ORIGINALS)
        file.truncate(whole)
        os.fsync(file.fileno())
    _log.warning(
        f"The store's file ended in an unfinished write, as after a power cut. Its last {size - whole:,} bytes "
        f"were removed. The original is kept as {original}."
    )
    return True


def remove_originals(folder: Path) -> None:
    """They hold whatever has been erased since."""
    shutil.rmtree(folder / ORIGINALS, ignore_errors=True)


def _has_later_write(data: mmap.mmap, position: int) -> bool:
    """A disk may store the end of the last transaction, and not its start or its middle."""
    last = None
    for command in _COMMAND.finditer(data, position):
        if last == b"EXEC" or (last := command[1].upper()) == b"MULTI":
            return True
    return last not in (None, b"EXEC")


def _extent(data: mmap.mmap) -> tuple[int, int]:
    """Where the last whole transaction ends, and where the last whole command does."""
    whole = position = 0
    is_in_transaction = False
    while command := _read_command(data, position):
        name, position = command
        is_in_transaction = name == b"MULTI" or (is_in_transaction and name != b"EXEC")
        if not is_in_transaction:
            whole = position
    return whole, position


def _read_command(data: mmap.mmap, position: int) -> tuple[bytes, int] | None:
    """Its name, and where it ends."""
    if not (count := _COUNT.match(data, position)):
        return None
    name, position = b"", count.end()
    for _ in range(int(count[1])):
        if not (length := _LENGTH.match(data, position)):
            return None
        position = length.end() + int(length[1]) + 2
        if data[position - 2 : position] != b"\r\n":
            return None
        name = name or data[length.end() : position - 2].upper()
    return name, position


def _keep_original(path: Path, folder: Path) -> Path:
    folder.mkdir(mode=0o700, exist_ok=True)
    copy = folder / f"{datetime.now(UTC):%Y%m%dT%H%M%S.%fZ}-{path.name}"
    try:
        shutil.copy(path, copy)
        with copy.open("rb") as file:
            os.fsync(file.fileno())
    except OSError:
        copy.unlink(missing_ok=True)
        raise
    return copy
