"""Studies for tests, written as keyword arguments."""

from pathlib import Path

import tomli_w

from flows.loading import build_protocol
from flows.protocol import Protocol
from flows.study import Study

BASE = {
    "id": "neck",
    "name": "Neck follow-up",
    "timezone": "Europe/Rome",
    "contact": "the ward, 202 555 0100",
    "region": "IT",
    "consent": "on_file",
    "send_hours": "always",
}


def study_keys(**keys) -> dict:
    """By default the NDII with its retest, consent on file, and no send hours."""
    return BASE | ({} if "visits" in keys else {"instruments": ["ndii"]}) | keys


def make_protocol(**keys) -> Protocol:
    return build_protocol(Study.model_validate(study_keys(**keys)))


def write_study(folder: Path, file: str = "study.toml", **keys) -> Path:
    (folder / file).write_text(tomli_w.dumps(study_keys(**keys)), encoding="utf-8")
    return folder / file
