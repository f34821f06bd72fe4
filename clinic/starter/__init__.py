"""The files that `init` writes, and the example studies."""

from importlib.resources import files


def starter_text(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")
