"""What each channel needs to know. No SDK is imported here, so that reading the settings stays quick."""

from dataclasses import dataclass, field

TWILIO_INBOUND_PATH = "/webhooks/twilio"
TWILIO_STATUS_PATH = "/webhooks/twilio/status"
TELEGRAM_PATH = "/webhooks/telegram"


@dataclass(frozen=True, slots=True, kw_only=True)
class TwilioConfig:
    account_sid: str
    auth_token: str = field(repr=False)
    from_number: str | None = None
    messaging_service_sid: str | None = None
    public_url: str | None = None  # without it we can send, but hear nothing back
    api_url: str | None = None  # None: Twilio's own
    timeout: float = 10


@dataclass(frozen=True, slots=True, kw_only=True)
class TelegramConfig:
    token: str = field(repr=False)
    webhook_secret: str | None = field(default=None, repr=False)  # None: long polling
    username: str | None = None
    public_url: str | None = None
    api_url: str | None = None  # None: Telegram's own
    timeout: float = 10
