"""Every page of the console, and who may open it."""

import asyncio

from starlette.routing import BaseRoute, Route

from clinic.access.links import FIRST_ADMIN_PATH, PASSWORD_PATH
from clinic.console.assets import ASSETS
from clinic.console.gate import Gate, Screen
from clinic.console.pages import (
    accounts,
    actions,
    answers,
    data,
    details,
    entry,
    invitation,
    participant,
    participants,
    roster,
    today,
)
from clinic.console.urls import SIGN_IN_PATH
from clinic.wiring import Clinic

_GET, _POST, _BOTH = ("GET",), ("POST",), ("GET", "POST")
_STUDY = "/studies/{study}"
# The id is in the query, as it can hold a slash or dots.
_PERSON = f"{_STUDY}/participant"

SCREENS = (
    Screen(SIGN_IN_PATH, _BOTH, "anyone", entry.sign_in),
    Screen(PASSWORD_PATH, _BOTH, "anyone", entry.choose_password),
    Screen(FIRST_ADMIN_PATH, _BOTH, "anyone", entry.first_admin),
    Screen("/sign-out", _POST, "staff", entry.sign_out),
    Screen("/password", _BOTH, "staff", entry.change_password),
    Screen("/", _GET, "staff", today.today),
    Screen(_STUDY, _GET, "staff", today.today),
    Screen(f"{_STUDY}/participants", _GET, "staff", participants.participants),
    Screen(f"{_STUDY}/enrol", _BOTH, "carer", details.enrol),
    Screen(f"{_STUDY}/roster", _BOTH, "carer", roster.roster, roster.LARGEST_BODY),
    Screen(_PERSON, _GET, "staff", participant.overview),
    Screen(f"{_PERSON}/answers", _GET, "staff", participant.answers),
    Screen(f"{_PERSON}/audit", _GET, "staff", participant.audit),
    Screen(f"{_PERSON}/messages", _BOTH, "carer", participant.messages),
    Screen(f"{_PERSON}/acknowledge", _POST, "carer", actions.acknowledge),
    Screen(f"{_PERSON}/resend", _POST, "carer", actions.resend),
    Screen(f"{_PERSON}/pause", _BOTH, "carer", actions.pause),
    Screen(f"{_PERSON}/resume", _POST, "carer", actions.resume),
    Screen(f"{_PERSON}/details", _BOTH, "carer", details.change),
    Screen(f"{_PERSON}/invitation", _BOTH, "carer", invitation.invitation),
    Screen(f"{_PERSON}/form", _BOTH, "carer", answers.paper_form),
    Screen(f"{_PERSON}/correct", _BOTH, "carer", answers.correct),
    Screen(f"{_PERSON}/withdraw", _BOTH, "carer", actions.withdraw),
    Screen(f"{_PERSON}/erase", _BOTH, "admin", actions.erase),
    Screen(f"{_STUDY}/data", _GET, "staff", data.overview),
    Screen(f"{_STUDY}/report", _GET, "staff", data.report),
    Screen(f"{_STUDY}/export", _POST, "staff", data.responses),
    Screen(f"{_STUDY}/export-audit", _POST, "staff", data.audit_trail),
    Screen("/accounts", _BOTH, "admin", accounts.everyone),
    Screen("/account", _BOTH, "admin", accounts.one),
)


def console_routes(clinic: Clinic) -> list[BaseRoute]:
    heavy_work = asyncio.Lock()
    return [
        *(Route(path, asset.respond) for path, asset in ASSETS.items()),
        *(Route(one.path, Gate(clinic, one, heavy_work).respond, methods=one.methods) for one in SCREENS),
    ]
