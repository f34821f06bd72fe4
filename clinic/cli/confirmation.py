"""Asks before something that cannot be called back. A script is never asked."""

import sys

import typer


def is_terminal() -> bool:
    return bool(sys.stdin) and sys.stdin.isatty() and sys.stderr.isatty()


def confirm(what: str, question: str) -> None:
    """Ends the command unless the user agrees."""
    if not is_terminal():
        return
    print(f"{what} {question} [y/N] ", end="", file=sys.stderr, flush=True)
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        print("Nothing was changed.", file=sys.stderr)
        raise typer.Exit(1)
