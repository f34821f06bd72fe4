"""SMS through Twilio."""

from bot.channels.twilio.channel import TwilioChannel
from bot.channels.twilio.routes import twilio_routes

__all__ = ["TwilioChannel", "twilio_routes"]
