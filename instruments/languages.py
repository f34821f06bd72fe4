"""Languages as people write them, turned into BCP 47 tags with Babel's data."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cache, lru_cache

_TAG = re.compile(r"([a-z]{2,3})(?:[-_ ]([a-z]{4}))?(?:[-_ ]([a-z]{2}|[0-9]{3}))?(?:\.utf-?8)?")
_NAME_AND_PLACE = re.compile(r"(.+?) ?[(,/-] ?(.+?)\)?")
# Tags that need no look-up, which spares most commands the loading of Babel.
_PLAIN = {tag.lower(): tag for tag in ("en", "it", "fr", "fr-CA", "pl", "nl")}
# Any language is known by its name in one of these; the second group, by its own name too.
_NAMING = ("en", "it", "fr", "pl", "nl", "de", "es")
_SELF_NAMING = (
    "ar bg bn ca cs cy da el et fa fi ga gu he hi hr hu id is ja ko lt lv mk ms nb no pa pt ro ru sk sl "
    "so sq sr sv sw ta th tr uk ur vi zh"
)


@lru_cache(maxsize=1024)
def normalise_language(text: str) -> str | None:
    """The tag for "it-IT", "fr_ca", "ita", "Italiano" or "French (Canada)"; None if it names no language."""
    key = _fold(text[:100])
    if not key:
        return None
    return _PLAIN.get(key) or _from_tag(key) or _from_name(key)


def match_language(text: str, available: Iterable[str]) -> str | None:
    """The available tag that `text` names; else its base language; else the only one with that base."""
    tags = list(dict.fromkeys(available))
    wanted = text if text in tags else normalise_language(text)
    if wanted is None or wanted in tags:
        return wanted
    base = wanted.partition("-")[0]
    related = [tag for tag in tags if tag.partition("-")[0] == base]
    if base in related:
        return base
    return related[0] if len(related) == 1 else None


@lru_cache(maxsize=1024)
def language_name(tag: str, in_language: str | None = None) -> str:
    """The language's name, in the language itself by default: "Italiano", "French (Canada)"."""
    from babel import Locale, UnknownLocaleError

    try:
        locale = Locale.parse(tag, sep="-")
        name = locale.get_display_name(Locale.parse(in_language, sep="-") if in_language else locale) or tag
    except (UnknownLocaleError, ValueError):
        return tag
    return name[0].upper() + name[1:]


def _fold(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.casefold())
    return " ".join("".join(c for c in letters if unicodedata.category(c) not in ("Mn", "Cf")).split())


def _from_tag(key: str) -> str | None:
    found = _TAG.fullmatch(key)
    if not found:
        return None
    from babel import Locale, localedata
    from babel.core import get_global

    language, script, region = found[1], (found[2] or "").title(), (found[3] or "").upper()
    if not localedata.exists(language):
        language = get_global("language_aliases").get(language, "").partition("_")[0]
        if not language or not localedata.exists(language):
            return None
    region = "GB" if region == "UK" else region
    english = Locale("en")
    if (script and script not in english.scripts) or (region and region not in english.territories):
        return None
    return "-".join(part for part in (language, script, region) if part)


def _from_name(key: str) -> str | None:
    if tag := _named_language(key):
        return tag
    found = _NAME_AND_PLACE.fullmatch(key)
    if not found or not (language := _named_language(found[1])):
        return None
    place = found[2]
    if _from_tag(place) == language and not _from_tag(f"{language}-{place}"):
        return language  # "English (en)"
    region = _names("territories").get(place) or {"usa": "US"}.get(place, place)
    return _from_tag(f"{language}-{region}".lower())


def _named_language(name: str) -> str | None:
    code = _names("languages").get(name) or _own_names().get(name)
    return _from_tag(code.lower()) if code else None


@cache
def _names(table: str) -> dict[str, str]:
    from babel import Locale

    return {
        _fold(name): code
        for language in reversed(_NAMING)
        for code, name in getattr(Locale(language), table).items()
    }


@cache
def _own_names() -> dict[str, str]:
    from babel import Locale

    return {_fold(Locale(code).languages[code]): code for code in _SELF_NAMING.split()}
