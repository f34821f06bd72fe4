from starlette.routing import BaseRoute

from bot.runtime import Bot
from clinic.wiring import Clinic


def metrics_routes(clinic: Clinic, bot: Bot) -> list[BaseRoute]:
    return []
