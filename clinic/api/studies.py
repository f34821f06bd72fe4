"""The studies that a token may see, with what enrolling in each needs."""

from fastapi import APIRouter, Request
from pydantic import BaseModel, Field

from flows.protocol import Protocol

router = APIRouter(tags=["studies"])


class Study(BaseModel):
    id: str
    name: str
    timezone: str
    languages: list[str]
    instruments: list[str]
    visits: list[str]
    date_fields: list[str] = Field(description="Dates that visits are counted from.")
    eligibility_fields: list[str]
    synthetic: bool


class Studies(BaseModel):
    items: list[Study]


@router.get("/studies")
async def list_studies(request: Request) -> Studies:
    protocols = request.app.state.clinic.protocols
    return Studies(
        items=[_shown(protocols[key]) for key in protocols if request.state.principal.may_see(key)]
    )


def _shown(protocol: Protocol) -> Study:
    study = protocol.study
    return Study(
        id=study.id,
        name=study.name,
        timezone=study.timezone,
        languages=list(protocol.languages),
        instruments=list(study.instrument_ids),
        visits=[key for rule in study.schedule for key in rule.keys],
        date_fields=sorted(study.anchor_fields),
        eligibility_fields=sorted({rule.field for rule in study.eligibility}),
        synthetic=study.synthetic,
    )
