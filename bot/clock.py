"""The time, which everything is given and nothing looks up."""

from datetime import UTC, datetime, timedelta


def utc_now() -> datetime:
    return datetime.now(UTC)


class JumpingClock:
    """Real time, which a rehearsal can push ahead."""

    def __init__(self) -> None:
        self.ahead = timedelta()

    def __call__(self) -> datetime:
        return utc_now() + self.ahead

    def jump_to(self, moment: datetime) -> None:
        self.ahead += moment - self()
