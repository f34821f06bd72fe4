from starlette.routing import BaseRoute

from clinic.wiring import Clinic


def console_routes(clinic: Clinic) -> list[BaseRoute]:
    return []
