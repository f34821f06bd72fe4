"""Responses from the store."""

import asyncio
from collections.abc import Sequence
from typing import TYPE_CHECKING

from clinic.report.build import Report, build_report
from clinic.report.dataset import Dataset
from clinic.report.sources.participants import dataset_from_participants

if TYPE_CHECKING:
    from clinic.wiring import Clinic


async def study_report(
    clinic: "Clinic", study_id: str, instrument_id: str | None, pair: Sequence[str] | None = None
) -> Report:
    """Computes and draws in a thread, so that `to_html` afterwards costs the event loop nothing."""
    dataset = await study_dataset(clinic, study_id)
    report = await asyncio.to_thread(build_report, dataset, instrument_id, pair)
    await asyncio.to_thread(lambda: report.html)
    return report


async def study_dataset(clinic: "Clinic", study_id: str) -> Dataset:
    protocol = clinic.protocol(study_id)
    participants, dropped = [], {}
    async for participant in clinic.store.participants(study_id):
        participants.append(participant)
        for response in participant.responses.values():
            if response.instrument not in protocol.instruments:
                dropped[response.instrument] = response.definition
    former = [await clinic.store.pins.instrument(digest) for digest in dropped.values()]
    return await asyncio.to_thread(dataset_from_participants, protocol, participants, former)
