"""Telegram through python-telegram-bot's `Bot`. Its `Updater` acknowledges before we have stored."""

from bot.channels.telegram.channel import TelegramChannel
from bot.channels.telegram.routes import telegram_routes

__all__ = ["TelegramChannel", "telegram_routes"]
