"""Lists the commands in `--help` by what they are for, in the order that a newcomer needs them."""

from typing import Any

from typer.core import TyperGroup

SECTIONS = {
    "Try it": ("demo", "chat"),
    "Set up a study": ("init", "check", "wording", "instrument", "doctor", "serve", "user"),
    "Participants": (
        "enrol",
        "import",
        "participants",
        "update",
        "link",
        "pause",
        "resume",
        "withdraw",
        "erase",
    ),
    "Follow-up": ("alerts", "acknowledge", "reply", "resend", "record", "correct"),
    "Results": ("export", "report", "score", "audit"),
    "The store": ("backup", "restore", "release"),
}


class SectionedGroup(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for title, names in SECTIONS.items():
            commands = {name: self.commands[name] for name in names if name in self.commands}
            with formatter.section(title):
                formatter.write_dl(
                    [(f"{name:12}", each.get_short_help_str(100)) for name, each in commands.items()]
                )
