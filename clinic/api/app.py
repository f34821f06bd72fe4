from starlette.routing import BaseRoute

from clinic.wiring import Clinic


def api_routes(clinic: Clinic) -> list[BaseRoute]:
    return []
