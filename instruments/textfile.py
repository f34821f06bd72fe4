"""The one place that reads and decodes users' text files."""

import codecs
import re
from pathlib import Path

from instruments.errors import InputError

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_NOT_TEXT = (
    (b"%PDF-", "a PDF"),
    (b"PK\x03\x04", "a zip archive or an Office document"),
    (b"\xd0\xcf\x11\xe0", "an Office document"),
    (b"{\\rtf", "rich text (RTF)"),
    (b"\x1f\x8b", "a gzip archive"),
)
_LINE_END = re.compile(r"\r+\n|\r")


def read_text(path: Path | str, *, limit: int = 1_000_000, encoding: str | None = None) -> str:
    return decode(read_bytes(path, limit=limit), str(path), encoding=encoding)


def read_bytes(path: Path | str, *, limit: int) -> bytes:
    try:
        with Path(path).open("rb") as file:
            data = file.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the name and the folder.") from None
    except OSError as error:
        if isinstance(error, IsADirectoryError):
            raise InputError(f"{path}: this is a folder. Name a file in it.") from None
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Check the path and its owner."
        ) from None
    except ValueError:
        raise InputError(f"{str(path)!r}: this cannot be the name of a file. Type it again.") from None
    if len(data) > limit:
        raise InputError(
            f"{path}: larger than the limit of {limit:,} bytes. Check that it is the right file."
        )
    return data


def write_text(path: Path, text: str, *, overwrite: bool = True) -> None:
    try:
        with path.open("wb" if overwrite else "xb") as file:
            file.write(text.encode())
    except FileExistsError:
        raise InputError(f"{path}: this file exists already. Delete it, or choose another name.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Choose another path.") from None


def decode(data: bytes, name: str, *, encoding: str | None = None) -> str:
    """Text with \\n line ends. A byte-order mark outranks `encoding`; a code page is never guessed."""
    for start, kind in _NOT_TEXT:
        if data.startswith(start):
            raise InputError(f"{name}: this is {kind}, not plain text. Save its text as a UTF-8 text file.")
    marked = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    codec = marked or encoding or _unmarked_codec(data)
    try:
        text = data.decode(codec)
    except LookupError:
        raise InputError(f"{name}: {codec!r} is not an encoding. Use one such as utf-8 or cp1252.") from None
    except UnicodeDecodeError as error:
        line = _LINE_END.sub("\n", data[: error.start].decode(codec, "replace")).count("\n") + 1
        raise InputError(
            f"{name}, line {line}: byte 0x{data[error.start]:02X} is not {codec.upper()} text. The file is "
            "probably in a legacy encoding (code page), where letters could be misread. Save it as UTF-8."
        ) from None
    # Ctrl-Z is the end-of-file mark that DOS tools append.
    text = _LINE_END.sub("\n", text.lstrip("\ufeff").rstrip("\x1a"))
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{name}, line {line}: holds a NUL byte, so it is not plain text. Save it as UTF-8.")
    return text


def unfenced(text: str) -> str:
    """Text without the ``` lines that copying from a chat or a web page leaves. Line numbers stay."""
    found = re.fullmatch(r"(\s*+)```\w*+ *+(\n.*\n)```\s*+", text, re.DOTALL)
    return found[1] + found[2] if found else text


def _unmarked_codec(data: bytes) -> str:
    """Tells UTF-16 and UTF-32 by where their zero bytes fall; UTF-8 text has none."""
    head = data[:4096]
    if b"\0" not in head:
        return "utf-8"
    if len(data) % 4 == 0:
        if not any(head[3::4]) and max(head[2::4]) <= 0x10:
            return "utf-32-le"
        if not any(head[0::4]) and max(head[1::4]) <= 0x10:
            return "utf-32-be"
    if len(data) % 2 == 0:
        even, odd = head[0::2].count(0), head[1::2].count(0)
        if max(even, odd) > max(4 * min(even, odd), len(head) // 20):
            return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"
