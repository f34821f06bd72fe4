"""Tells staff that the server's clock is wrong, which also makes every authenticator code wrong."""

from datetime import timedelta

from clinic.wiring import Clinic


async def wrong_clock(clinic: Clinic) -> str:
    """A sentence, or nothing unless `serve` has found that its clock differs from a provider's."""
    if (error := await clinic.store.coordination.clock_error()) is None:
        return ""
    seconds = abs(error.ahead).total_seconds()
    unit, name = (
        (86400, "days") if seconds > 2 * 86400 else (3600, "hours") if seconds > 6000 else (60, "minutes")
    )
    return f"The server's clock is {seconds / unit:,.0f} {name} {'ahead' if error.ahead > timedelta() else 'behind'}."
