"""The Lua scripts. Each is safe to run twice, as a timeout does not mean that it was not applied."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from importlib.resources import files


@dataclass(frozen=True)
class Script:
    source: str

    @cached_property
    def sha(self) -> str:
        return hashlib.sha1(self.source.encode(), usedforsecurity=False).hexdigest()


def script(name: str) -> Script:
    return Script(files(__package__).joinpath(f"{name}.lua").read_text(encoding="utf-8"))
