"""What a text costs as an SMS, and how to make it cost less."""

import re
import unicodedata
from collections.abc import Iterable

import regex

# GSM 03.38. The extension table's characters are sent after an escape, so each takes two places.
_EXTENSION = frozenset("\f^{}\\[~]|€")
_GSM = frozenset(
    {chr(code) for code in range(0x20, 0x7F)} - {"`"}
    | set("\n\r£¥¤§¡¿èéùìòàÇØøÅåÆæßÉÄÖÑÜäöñüΔΦΓΛΩΠΨΣΘΞ")
    | _EXTENSION
)
_OUTSIDE_GSM = re.compile(f"[^{re.escape(''.join(sorted(_GSM)))}]")
_IN_EXTENSION = re.compile(f"[{re.escape(''.join(sorted(_EXTENSION)))}]")

# Places in a lone segment, and in each part of a split message, which loses some to a header.
_GSM_ROOM = (160, 153)
_UCS2_ROOM = (70, 67)

# Text of these characters alone (Latin letters, common punctuation) has one place for each character.
_MAY_CLUSTER = re.compile("[^\x00-\u02ff\u2010-\u2027€]")
# Twilio's calculator keeps each grapheme in one segment, by the rules of Unicode 10. Those join fewer
# emoji and Indic letters than today's, so `\X` would count differently.
_TONED = r"""(?: (?! [👪👫👬👭👯💏💑🤝🤼🤌🤏🥷🦵🦶🦸🦹🦻🧍🧎🧏\U0001fac0-\U0001faff] )
    \p{Emoji_Modifier_Base} [\p{GCB=Extend}--\p{Emoji_Modifier}]* \p{Emoji_Modifier} )"""
_GRAPHEME = regex.compile(
    rf"""
      [\p{{GCB=Control}}\r\n]
    | \p{{GCB=Prepend}}*
      (?: \p{{GCB=RI}}{{2}} | {_TONED} | (?=\p{{Hangul}}) \X | (?=\u200d) | [^\p{{GCB=Control}}\r\n] )
      (?: \u200d (?: (?=[👦-👩]) {_TONED} | [👦-👩♀♂⚕⚖✈❤🌈🌾🍳🎓🎤🎨🏫🏭💋💻💼🔧🔬🗨🚀🚒] )?
        | [[\p{{GCB=Extend}}\p{{GCB=SpacingMark}}]--\p{{Emoji_Modifier}}] )*
    """,
    regex.VERBOSE | regex.V1,
)

_PUNCTUATION = str.maketrans(
    {
        **dict.fromkeys("‘’‚‛′ʼ`´‹›", "'"),
        **dict.fromkeys("“”„‟″«»", '"'),
        **dict.fromkeys("‐‑‒–—―−•", "-"),
        **dict.fromkeys("\t\xa0\u1680\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B))), " "),
        **dict.fromkeys("\x85\u2028\u2029", "\n"),
        **dict.fromkeys("\xad\u200b\u2060\ufeff", ""),
        "…": "...",
        "⁄": "/",
    }
)
_INSIDE_GUILLEMETS = re.compile("(?<=«)[ \xa0\u202f]|[ \xa0\u202f](?=»)")

# Letters that Unicode does not take apart into a base and an accent.
_WHOLE_LETTERS = {
    "ł": "l",
    "Ł": "L",
    "œ": "oe",
    "Œ": "OE",
    "ĳ": "ij",
    "Ĳ": "IJ",
    "đ": "d",
    "Đ": "D",
    "ı": "i",
}


def normalise_punctuation(text: str) -> str:
    """Swap typographic quotes, dashes, ellipses and spaces for plain ones, and compose accents."""
    if text.isascii():
        return text.replace("`", "'").replace("\t", " ")
    return unicodedata.normalize("NFC", _INSIDE_GUILLEMETS.sub("", text).translate(_PUNCTUATION))


def fold_accents(text: str) -> str:
    """Take the accents off Latin letters that GSM-7 lacks. Other scripts need theirs, and keep them."""
    if text.isascii():
        return text
    return _OUTSIDE_GSM.sub(lambda found: _bare(found[0]), unicodedata.normalize("NFC", text))


def _bare(character: str) -> str:
    base = unicodedata.normalize("NFD", character)[0]
    if base.isalpha() and base <= "\u024f" and base in _GSM:
        return base
    return _WHOLE_LETTERS.get(character, character)


def forcing_ucs2(text: str) -> list[str]:
    """The characters that keep this text out of GSM-7."""
    return sorted(set(_OUTSIDE_GSM.findall(text)))


def sms_length(text: str) -> int:
    """The places that the text takes: two for a GSM-7 extension character, UTF-16 units in UCS-2."""
    if _OUTSIDE_GSM.search(text):
        return _utf16_units(text)
    return len(text) + len(_IN_EXTENSION.findall(text))


def segments(text: str) -> int:
    """The number of SMS parts that the text is billed as.

    Combining marks newer than Unicode 10 can differ from Twilio's calculator at a segment's edge.
    """
    is_gsm = not _OUTSIDE_GSM.search(text)
    alone, each = _GSM_ROOM if is_gsm else _UCS2_ROOM
    length = len(text) + len(_IN_EXTENSION.findall(text)) if is_gsm else _utf16_units(text)
    if length <= alone:
        return 1
    if is_gsm and length > len(text):
        return _pack((2 if character in _EXTENSION else 1 for character in text), each)
    if not is_gsm and _MAY_CLUSTER.search(text):
        return _pack(map(_utf16_units, _GRAPHEME.findall(text)), each)
    return -(-length // each)


def _pack(sizes: Iterable[int], room: int) -> int:
    """Count the parts when no character may be split between two of them."""
    parts, used = 1, 0
    for size in sizes:
        if used + size > room:
            parts, used = parts + 1, 0
        used += size
    return parts


def _utf16_units(text: str) -> int:
    return len(text.encode("utf-16-le", "surrogatepass")) // 2
