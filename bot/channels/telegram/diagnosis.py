"""Checks the Telegram bot against our settings. It only reads."""

from urllib.parse import urlsplit

from telegram import User, WebhookInfo

from bot.channels.base import SendError
from bot.channels.config import TELEGRAM_PATH, TelegramConfig
from bot.channels.findings import Finding
from bot.channels.telegram.client import Client, only_send_errors

_TOKEN, _UPDATES = "Telegram token", "Telegram updates"
_PORTS = (None, 443, 80, 88, 8443)


async def diagnose(client: Client, config: TelegramConfig) -> list[Finding]:
    findings: list[Finding] = []
    try:
        with only_send_errors():
            findings.append(_bot_finding(await client.get_me(), config))
            info = await client.get_webhook_info()
    except SendError as error:
        subject = _UPDATES if findings else _TOKEN
        if error.code == "401":
            mend = "Copy TELEGRAM_BOT_TOKEN again from BotFather (/mybots, then API Token)."
            return [*findings, Finding(False, subject, "Telegram refused the token.", mend)]
        mend = "Check this machine's connection, any proxy and CHECKBACK_TELEGRAM_API_URL, then try again."
        return [*findings, Finding(False, subject, f"Telegram gave no usable answer ({error.code}).", mend)]
    return [*findings, _webhook_finding(info, config) if config.webhook_secret else _polling_finding(info)]


def _bot_finding(me: User, config: TelegramConfig) -> Finding:
    if config.username and config.username.lower() != (me.username or "").lower():
        detail = f"It belongs to @{me.username}, but start links lead to @{config.username}."
        return Finding(False, _TOKEN, detail, "Correct TELEGRAM_BOT_USERNAME, or remove it.")
    advice = "Send /setjoingroups to BotFather and disable it: only private chats are served."
    return Finding(True, _TOKEN, f"Accepted, for @{me.username}.", advice if me.can_join_groups else "")


def _polling_finding(info: WebhookInfo) -> Finding:
    if info.url:
        return Finding(
            False,
            _UPDATES,
            f"They go to a webhook at {urlsplit(info.url).hostname}, but the settings ask for long polling.",
            "Starting `checkback serve` removes that webhook. If another server needs it, make a new bot.",
        )
    return Finding(True, _UPDATES, f"By long polling; {info.pending_update_count} waiting.")


def _webhook_finding(info: WebhookInfo, config: TelegramConfig) -> Finding:
    public = urlsplit(config.public_url or "")
    if not config.public_url or (
        not config.api_url and (public.scheme != "https" or public.port not in _PORTS)
    ):
        return Finding(
            False,
            _UPDATES,
            "A webhook needs an https:// address on port 443, 80, 88 or 8443.",
            "Set CHECKBACK_PUBLIC_URL to one, or remove TELEGRAM_WEBHOOK_SECRET to use long polling.",
        )
    ours = config.public_url + TELEGRAM_PATH
    if info.url != ours:
        # Only the host: other programs often put their token in the path.
        where = f"points elsewhere, at {urlsplit(info.url).hostname}" if info.url else "is not registered"
        return Finding(
            False, _UPDATES, f"The webhook {where}.", f"Start `checkback serve`, which registers {ours}"
        )
    if info.last_error_message and info.pending_update_count:
        return Finding(
            False,
            _UPDATES,
            f"{info.pending_update_count} waiting. Telegram's last try failed: {info.last_error_message}",
            f"Check that `checkback serve` runs, and that {ours} reaches it with a valid certificate.",
        )
    return Finding(True, _UPDATES, f"By webhook at {ours}; {info.pending_update_count} waiting.")
