"""Is a channel on, and does its provider agree with our settings?"""

import os
from collections.abc import AsyncIterator

from bot.channels.findings import Finding
from bot.channels.telegram import TelegramChannel
from bot.channels.twilio import TwilioChannel
from clinic.settings import ENV_FILE, Settings


async def check_settings(settings: Settings) -> AsyncIterator[Finding]:
    on = [name for name, config in (("SMS", settings.twilio()), ("Telegram", settings.telegram())) if config]
    if on:
        yield Finding(True, "Settings", f"Sound; patients are reached by {' and '.join(on)}.")
    else:
        mend = "Set TELEGRAM_BOT_TOKEN, or TWILIO_ACCOUNT_SID, TWILIO_AUTH_TOKEN and TWILIO_FROM, in .env."
        yield Finding(False, "Settings", "No channel is on, so nothing is sent.", mend)
    if os.name == "posix" and ENV_FILE.is_file() and ENV_FILE.stat().st_mode & 0o006:
        yield Finding(True, "Settings", "Every user of this machine may read .env.", "Run `chmod 600 .env`.")


async def check_twilio(settings: Settings) -> AsyncIterator[Finding]:
    for finding in await _diagnose(TwilioChannel(config)) if (config := settings.twilio()) else ():
        yield finding


async def check_telegram(settings: Settings) -> AsyncIterator[Finding]:
    for finding in await _diagnose(TelegramChannel(config)) if (config := settings.telegram()) else ():
        yield finding


async def _diagnose(channel: TwilioChannel | TelegramChannel) -> list[Finding]:
    try:
        return await channel.diagnose()
    finally:
        await channel.close()
