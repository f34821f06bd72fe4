from bot.runtime import Job
from clinic.wiring import Clinic


def upkeep_jobs(clinic: Clinic) -> list[Job]:
    return []
