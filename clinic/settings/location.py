"""Finds the store that a command means, so that a new one is never made by accident."""

# os.path, unlike Path, answers False for a folder that may not be read.
# ruff: noqa: PTH112, PTH113

import logging
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from clinic.settings.model import ENV_FILE, Settings, load_settings
from instruments.errors import InputError
from storage.urls import without_secrets

# Left beside a study whose store was first made from another folder.
POINTER = ".checkback-store"

_log = logging.getLogger(__name__)


def describe(settings: Settings) -> str:
    return without_secrets(settings.redis_url) if settings.redis_url else str(settings.data.resolve())


def _is_chosen(settings: Settings) -> bool:
    return bool(settings.redis_url) or "data" in settings.model_fields_set


def _is_set_up(folder: Path, settings: Settings) -> bool:
    return os.path.isfile(folder / ENV_FILE) or os.path.isdir(folder / settings.data)


def settings_for(studies: Sequence[Path]) -> Settings:
    """Those of the current folder. If it has no store and the study's folder is set up, those of that folder."""
    settings = load_settings()
    folders = {study.resolve().parent for study in studies} - {Path.cwd().resolve()}
    if _is_chosen(settings):
        return settings
    homes = sorted(folder for folder in folders if _is_set_up(folder, settings))
    if os.path.isdir(settings.data):
        for other in (folder / settings.data for folder in homes if os.path.isdir(folder / settings.data)):
            _log.warning(
                f"Using the store in {describe(settings)}. There is another beside the study: {other}."
            )
        return settings
    if not homes:
        _follow_pointers(settings, folders)
        return settings
    theirs = _settings_of(homes[0])
    if len(homes) == 1 and not os.path.isfile(ENV_FILE):
        _log.warning(f"Using the settings and the store of the study's folder, {homes[0]}.")
        return theirs
    if any(store_exists(_settings_of(home)) for home in homes):
        raise InputError(
            f"There is no store here, but the study's folder {homes[0]} has settings or a store of its own. "
            "Run the command in that folder, or set CHECKBACK_DATA to the store that you mean."
        )
    _follow_pointers(settings, folders)
    return settings


def _settings_of(folder: Path) -> Settings:
    settings = load_settings(folder)
    backups = settings.backup_dir and folder / settings.backup_dir
    return settings.model_copy(update={"data": folder / settings.data, "backup_dir": backups})


def _follow_pointers(settings: Settings, study_folders: set[Path]) -> None:
    """A store is about to be made in the current folder."""
    with suppress(OSError):
        if os.path.isdir(earlier := Path(os.fsdecode(Path(POINTER).read_bytes()).strip() or POINTER)):
            raise InputError(
                f"A study of this folder already has a store, in {earlier}. Set CHECKBACK_DATA to it, "
                f"or delete the file {POINTER} to start a second, empty store here."
            )
    for folder in study_folders:
        with suppress(OSError):
            (folder / POINTER).write_bytes(os.fsencode(settings.data.resolve()))


def store_exists(settings: Settings) -> bool:
    return bool(settings.redis_url) or os.path.isdir(settings.data)


def is_below_a_store() -> bool:
    return any(os.path.isdir(folder / Settings.model_fields["data"].default) for folder in Path.cwd().parents)


def require_store(settings: Settings) -> None:
    """For a command that has no study file to show that it was run in the right folder."""
    if not (store_exists(settings) or _is_chosen(settings) or os.path.isfile("study.toml")):
        raise InputError(
            f"There is no store in {describe(settings)}. Run the command in your study's folder, "
            "or set CHECKBACK_DATA or CHECKBACK_REDIS_URL."
        )
