"""`checkback user`: accounts for the console, and tokens for the API."""

import json
import sys
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, TypeVar

import typer

from clinic.cli.options import DEFAULT_STUDY, AsJson, OptionalStudyFile
from instruments.errors import InputError

if TYPE_CHECKING:
    from clinic.wiring import Clinic
    from storage.accounts import Account

app = typer.Typer()
user = typer.Typer(help="Accounts for the console, and tokens for the API.", no_args_is_help=True)
token = typer.Typer(help="API tokens. Each acts with its account's role and studies.", no_args_is_help=True)
app.add_typer(user, name="user")
user.add_typer(token, name="token")

T = TypeVar("T")
RoleName = Literal["admin", "clinician", "analyst"]
Name = Annotated[str, typer.Argument(help="The account's name, such as a.rossi.")]
Studies = Annotated[
    list[str] | None, typer.Option("--studies", metavar="ID", help="Only this study; repeat it for more.")
]
FromStdin = Annotated[
    bool, typer.Option("--password-stdin", help="Read the password from standard input, and print no link.")
]
ConsoleUrl = Annotated[
    str | None,
    typer.Option("--url", metavar="URL", help="The console's address; CHECKBACK_PUBLIC_URL if set."),
]

_LOCAL_URL = "http://127.0.0.1:8000"


def _run(study: Path | None, work: Callable[["Clinic", str], Awaitable[T]]) -> T:
    """Accounts belong to the store, so no study file is needed."""
    import asyncio

    from clinic.cli.runner import actor
    from clinic.settings.location import is_below_a_store, require_store
    from clinic.settings.model import load_settings
    from clinic.wiring import open_clinic

    # In a folder of its own, the first account may make the store.
    if not study and is_below_a_store():
        require_store(load_settings())

    async def run() -> T:
        async with open_clinic([study or DEFAULT_STUDY] if study or DEFAULT_STUDY.exists() else []) as clinic:
            return await work(clinic, actor())

    return asyncio.run(run())


def _password(from_stdin: bool) -> str | None:
    if not from_stdin:
        return None
    if sys.stdin.isatty():
        return str(typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True))
    try:
        return sys.stdin.buffer.readline(4096).decode("utf-8-sig").rstrip("\r\n")
    except UnicodeDecodeError:
        raise InputError(
            "The password is not UTF-8 text. Leave out --password-stdin to get a link."
        ) from None


async def _study_ids(clinic: "Clinic", given: list[str]) -> list[str]:
    from clinic.cli.runner import warn

    ids = [part.strip() for each in given for part in each.split(",") if part.strip()]
    for study in ids:
        if study not in clinic.protocols and await clinic.store.studies.digest(study) is None:
            warn(f'no study here has the id "{study}" yet. Check it against the id in the study file.')
    return ids


async def _print_link(clinic: "Clinic", account: "Account", url: str | None) -> None:
    from clinic.access.links import PASSWORD_LINK_HOURS, password_link

    link = await password_link(clinic, account, url or clinic.settings.public_url or _LOCAL_URL)
    print(
        f"{account.name} sets a password with this link, once, within {PASSWORD_LINK_HOURS} hours:",
        file=sys.stderr,
    )
    print(link)


def _describe(account: "Account") -> str:
    from clinic.access.users import reach

    return f"{account.name}: {reach(account)}."


@user.command()
def add(
    name: Name,
    role: Annotated[RoleName, typer.Option(case_sensitive=False, help="An analyst never sees identity.")],
    studies: Studies = None,
    password_stdin: FromStdin = False,
    url: ConsoleUrl = None,
    study: OptionalStudyFile = None,
) -> None:
    """Make an account, for all studies unless some are named, and print a link that sets its password."""
    from clinic.access import create_user

    password = _password(password_stdin)

    async def work(clinic: "Clinic", actor: str) -> None:
        ids = await _study_ids(clinic, studies) if studies else None
        account = await create_user(clinic, name, role, ids, password, actor=actor)
        print(_describe(account), file=sys.stderr if password is None else sys.stdout)
        if password is None:
            await _print_link(clinic, account, url)

    _run(study, work)


@user.command("list")
def list_users(as_json: AsJson = False, study: OptionalStudyFile = None) -> None:
    """List the accounts."""
    from clinic.access.users import accounts, standing
    from clinic.cli.runner import print_table

    found = _run(study, lambda clinic, _: accounts(clinic).all())
    if as_json:
        rows = [
            {
                "name": a.name,
                "role": a.role,
                "studies": a.studies,
                "status": standing(a),
                "second_factor": bool(a.totp_secret),
            }
            for a in found
        ]
        print(json.dumps(rows, ensure_ascii=False, indent=1))
    else:
        lines = [
            [a.name, a.role, ", ".join(a.studies or ["all"]), standing(a), "on" if a.totp_secret else "off"]
            for a in found
        ]
        print_table(["name", "role", "studies", "status", "second factor"], lines)


@user.command()
def reset(
    name: Name, password_stdin: FromStdin = False, url: ConsoleUrl = None, study: OptionalStudyFile = None
) -> None:
    """End the password and every session, and print a link that sets a new one."""
    from clinic.access.users import require_user, set_password

    password = _password(password_stdin)

    async def work(clinic: "Clinic", actor: str) -> None:
        account = await set_password(clinic, await require_user(clinic, name), password, actor=actor)
        if password is None:
            await _print_link(clinic, account, url)
        else:
            print(f"{account.name}: the password is set.")

    _run(study, work)


@user.command("reset-second-factor")
def reset_second_factor(name: Name, study: OptionalStudyFile = None) -> None:
    """Remove the second factor of someone who has lost their phone and recovery codes."""
    from clinic.access.second_factor import turn_off

    account = _run(study, lambda clinic, actor: turn_off(clinic, name, actor=actor))
    print(f"{account.name}: signed out, and the second factor is removed.")


@user.command("set")
def set_user(
    name: Name,
    role: Annotated[RoleName | None, typer.Option(case_sensitive=False, help="The new role.")] = None,
    studies: Studies = None,
    all_studies: Annotated[bool, typer.Option("--all-studies", help="Every study, later ones too.")] = False,
    study: OptionalStudyFile = None,
) -> None:
    """Change an account's role or studies. It applies at once, to its tokens too."""
    from clinic.access.users import require_user, set_access

    if (studies and all_studies) or not (role or studies or all_studies):
        raise InputError("Say what to change: --role, and either --studies ID or --all-studies.")

    async def work(clinic: "Clinic", actor: str) -> "Account":
        old = await require_user(clinic, name)
        ids = None if all_studies else await _study_ids(clinic, studies) if studies else old.studies
        return await set_access(clinic, name, role or old.role, ids, actor=actor)

    print(_describe(_run(study, work)))


@user.command()
def disable(name: Name, study: OptionalStudyFile = None) -> None:
    """End an account's sessions, and refuse its password and tokens."""
    from clinic.access.users import set_disabled

    print(
        f"{_run(study, lambda clinic, actor: set_disabled(clinic, name, True, actor=actor)).name}: disabled."
    )


@user.command()
def enable(name: Name, study: OptionalStudyFile = None) -> None:
    """Undo `disable`."""
    from clinic.access.users import set_disabled

    print(
        f"{_run(study, lambda clinic, actor: set_disabled(clinic, name, False, actor=actor)).name}: enabled."
    )


@token.command("add")
def add_token(
    name: Name,
    label: Annotated[str, typer.Option(metavar="TEXT", help="What will use it.")] = "",
    expires: Annotated[
        str, typer.Option(metavar="WHEN", help="A period, such as 90d, or the last day, such as 2030-06-30.")
    ] = "",
    study: OptionalStudyFile = None,
) -> None:
    """Make a token for an account, and print it."""
    from clinic.access import create_token

    new = _run(study, lambda clinic, actor: create_token(clinic, name, label, actor=actor, expires=expires))
    print(f"Token {new.id}. It is shown only now:", file=sys.stderr)
    print(new.secret)


@token.command("list")
def list_tokens(as_json: AsJson = False, study: OptionalStudyFile = None) -> None:
    """List the tokens, without their secrets."""
    from clinic.access.users import accounts
    from clinic.cli.runner import print_table

    rows = [
        {
            "id": one.id,
            "account": one.account,
            "label": one.label,
            "created": one.created_at.isoformat(timespec="seconds"),
            "expires": one.expires_at.isoformat(timespec="seconds") if one.expires_at else None,
        }
        for one in _run(study, lambda clinic, _: accounts(clinic).tokens())
    ]
    if as_json:
        print(json.dumps(rows, ensure_ascii=False, indent=1))
    else:
        headers = ["id", "account", "label", "created", "expires"]
        print_table(headers, [[row[name] or "" for name in headers] for row in rows])


@token.command()
def revoke(
    token_id: Annotated[str, typer.Argument(metavar="ID", help="As `token list` shows it.")],
    study: OptionalStudyFile = None,
) -> None:
    """End a token."""
    from clinic.access import revoke_token

    _run(study, lambda clinic, actor: revoke_token(clinic, token_id, actor=actor))
    print(f"{token_id}: revoked.")
