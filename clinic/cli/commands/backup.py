"""`backup`, `backup-key` and `restore`. They cover the whole store, so they need no study file."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from instruments.errors import InputError

if TYPE_CHECKING:
    from storage.backup.reader import BackupFile

app = typer.Typer()

File = Annotated[Path, typer.Argument(metavar="FILE", help="The backup, such as neck.jsonl.gz.")]
OptionalStudy = Annotated[
    Path | None,
    typer.Option("--study", metavar="FILE", help="Only to find the store: this covers every study in it."),
]


@app.command()
def backup(
    file: File,
    recipient: Annotated[
        list[str] | None,
        typer.Option(
            "--recipient",
            "--encrypt-to",
            metavar="KEY",
            help="Encrypt to this age public key; repeat it for several. Default: CHECKBACK_BACKUP_RECIPIENTS.",
        ),
    ] = None,
    study: OptionalStudy = None,
) -> None:
    """Write the whole store to one file; `serve` may go on running."""
    import asyncio

    from clinic.actions.restores import prepare_backup_folder
    from clinic.cli.runner import actor, warn
    from clinic.settings.location import require_store, settings_for
    from clinic.wiring import open_clinic
    from storage.backup import encryption, history
    from storage.backup.writer import Written, write_backup

    settings = settings_for([study] if study else [])
    require_store(settings)
    try:
        keys = encryption.recipients(" ".join(recipient) if recipient else settings.backup_recipients)
    except ValueError as error:
        raise InputError(f"{'--recipient' if recipient else 'CHECKBACK_BACKUP_RECIPIENTS'} {error}") from None
    if file.suffix == encryption.SUFFIX and not keys:
        raise InputError(f"{file} is named as an encrypted file, but no key was given. Add --recipient KEY.")

    async def run() -> Written:
        async with open_clinic([], settings) as clinic:
            database, now = clinic.store.database, clinic.clock()
            _require_replaceable(
                file, store_is_empty=not await clinic.store.lists.studies(), encrypted=bool(keys)
            )
            await prepare_backup_folder(clinic, file.parent)
            written = await write_backup(database, file, now, encrypt_to=keys)
            await history.note_success(database, now, scheduled=False)
            await clinic.note(actor(), "made a backup", "the whole store")
            return written

    written = asyncio.run(run())
    print(
        f"Wrote {file} ({written.size:,} bytes{', encrypted' if keys else ''}): {_contents(written.counts)}."
    )
    if not written.counts["participant"]:
        warn("the store holds no participant. Check the folder, CHECKBACK_DATA and CHECKBACK_REDIS_URL.")
    if written.unknown_keys:
        warn(
            f"{len(written.unknown_keys):,} keys start with cb: but are not this version's, and were left out. "
            "If a newer Checkback wrote them, back up with that one."
        )


@app.command("backup-key")
def backup_key(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A new file for the secret key.")],
) -> None:
    """Make a key for encrypted backups, and print its public key."""
    import sys

    from storage.backup import encryption

    print(encryption.write_key(file))
    print(
        f"Set CHECKBACK_BACKUP_RECIPIENTS to that public key. Move {file} off this server and keep two copies: "
        "without it, nobody can restore those backups.",
        file=sys.stderr,
    )


@app.command()
def restore(
    file: File,
    check: Annotated[bool, typer.Option("--check", help="Only check the file; touch no store.")] = False,
    key: Annotated[
        Path | None,
        typer.Option("--key", "--identity", metavar="FILE", help="The secret key of an encrypted backup."),
    ] = None,
    erasures: Annotated[
        list[Path] | None,
        typer.Option(metavar="PATH", help="A list of erasures, or its folder, if it has been moved."),
    ] = None,
    study: OptionalStudy = None,
) -> None:
    """Fill an empty store from a backup. It then sends nothing until `release`."""
    import asyncio

    from storage.backup import encryption
    from storage.backup.reader import BackupFile

    if missing := [path for path in erasures or [] if not path.exists()]:
        raise InputError(f"--erasures: {missing[0]} does not exist. Check the path.")
    with BackupFile(file, encryption.read_keys(key) if key else []) as source:
        made = f"{source.check().made_at:%Y-%m-%d %H:%M %Z}"
        if check:
            print(f"{file} is a whole backup, of {made}: {_contents(source.counts)}.")
            return
        lines = asyncio.run(_restore(source, made, study, erasures or []))
    print(f"Restored the backup of {made}: {_contents(source.counts)}.", *lines, sep="\n")
    print("This copy is held: it messages nobody until you run `checkback release`.")
    print("Before that, stop the original, and repeat what staff did since the backup, such as enrolments.")


async def _restore(source: "BackupFile", made: str, study: Path | None, lists: list[Path]) -> list[str]:
    from clinic.actions import restores
    from clinic.cli.runner import actor, printable, warn
    from clinic.settings.location import settings_for
    from clinic.wiring import open_clinic
    from storage import server
    from storage.backup import restore
    from storage.store import open_database

    settings = settings_for([study] if study else [])
    async with open_database(settings.redis_url, settings.data, replacing=True) as database:
        for ref in await restore.restore(database, source, lists=lists):
            warn(
                f"the record of {printable(str(ref))} was damaged before the backup, and is restored as it was."
            )
        if durability := await server.persistence_warning(database):
            warn(durability)
        # No replica is waited for: an interrupted restore is simply run again.
        async with open_clinic([], settings.model_copy(update={"redis_replicas": 0})) as clinic:
            await clinic.note(actor(), f"restored the backup of {made}", "the whole store")
            try:
                return await restores.repeat_erasures(clinic, actor(), lists)
            except InputError as error:
                warn(str(error))
                return []


def _require_replaceable(file: Path, *, store_is_empty: bool, encrypted: bool) -> None:
    from storage.backup.encryption import is_encrypted
    from storage.backup.reader import BackupFile

    try:
        if not file.exists() or (file.is_file() and file.stat().st_size == 0):
            return
        if encrypted and not store_is_empty and file.is_file():
            with file.open("rb") as earlier_file:
                if is_encrypted(earlier_file):
                    return
    except OSError:
        return  # writing names the cause
    try:
        with BackupFile(file) as earlier:
            earlier.check() if store_is_empty else earlier.header()
    except InputError:
        raise InputError(
            f"{file} is already there, and is not a backup that can be replaced. Give a new file's name."
        ) from None
    if earlier.counts["participant"]:
        raise InputError(
            f"{file} holds participants and this store has none, so the file was left as it is. "
            "Did you mean `checkback restore`? If not, give a new file's name."
        )


def _contents(counts: Mapping[str, int]) -> str:
    names = {"participant": "participants", "study": "studies", "account": "accounts"}
    return ", ".join(
        f"{(count := counts.get(one, 0)):,} {one if count == 1 else many}" for one, many in names.items()
    )
