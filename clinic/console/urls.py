"""The console's addresses."""

import re
from urllib.parse import quote, urlencode

SIGN_IN_PATH = "/sign-in"

# Browsers read //host and /\host as another site, and drop tabs and line breaks first.
_OWN_PATH = re.compile(r"/(?!/)[A-Za-z0-9/_.~%?&=+:,@*-]{0,2000}")


def with_query(path: str, **query: object) -> str:
    given = {name: value for name, value in query.items() if value not in (None, "")}
    return f"{path}?{urlencode(given)}" if given else path


def study_url(study: str, tail: str = "", **query: object) -> str:
    return with_query(f"/studies/{quote(study, safe='')}/{tail}".rstrip("/"), **query)


def person_url(study: str, participant_id: str, tail: str = "", /, **query: object) -> str:
    return study_url(study, f"participant/{tail}", id=participant_id, **query)


def own_path(target: str, otherwise: str = "/") -> str:
    """Where to go next, if it is on this site."""
    return target if _OWN_PATH.fullmatch(target) else otherwise
