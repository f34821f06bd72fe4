"""Enrols a roster: every row is checked first, and one error means that nobody is enrolled."""

import asyncio
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from zoneinfo import ZoneInfo

from msgspec.structs import replace

from clinic.actions import enrolling, import_undo
from clinic.readers.rosters import Roster, RosterRow
from clinic.wiring import Clinic
from flows import engine, inputs
from flows.events import Queued
from flows.protocol import Protocol
from flows.study import Study
from flows.transport import TRAITS
from instruments.errors import InputError
from storage.imports import Imports
from storage.keys import Ref

_AT_ONCE = 250

Progress = Callable[[int], object]  # told how many more rows are done


def _unwatched(rows: int) -> None:
    pass


@dataclass
class ImportPlan:
    name: str
    faults: list[str]
    warnings: list[str]
    new: list[RosterRow] = field(default_factory=list)
    changed: list[tuple[RosterRow, inputs.Update]] = field(default_factory=list)
    unchanged: int = 0
    excluded: dict[str, tuple[str, ...]] = field(default_factory=dict)  # new rows' reasons, by id
    reused: set[str] = field(default_factory=set)  # ids of new rows that an undone import had taken
    messaged_now: int = 0
    messaged_later: Counter[datetime] = field(default_factory=Counter)  # by the time of the first message
    is_held: bool = False
    batch: int | None = None  # its number, once it has been applied

    def texting(self, study: Study, now: datetime) -> str:
        """How many will be messaged, and when."""
        at_once = self.messaged_now + sum(count for at, count in self.messaged_later.items() if at <= now)
        later = sorted(at for at in self.messaged_later if at > now)
        parts = [f"{at_once:,} {'once the study is released' if self.is_held else 'now'}"] if at_once else []
        if later:
            first, rest = later[0], sum(self.messaged_later[at] for at in later[1:])
            when = f"{first.astimezone(ZoneInfo(study.timezone)):%a %d %b %Y at %H:%M %Z}"
            parts += [f"{self.messaged_later[first]:,} on {when}", *([f"{rest:,} later"] if rest else [])]
        total = self.messaged_now + self.messaged_later.total()
        return f"{total:,} will be texted: {', '.join(parts)}." if total else "Nobody will be texted yet."

    def warn(self, row: RosterRow, warning: str) -> None:
        self.warnings.append(f"{self.name}, row {row.number}: {warning}")

    def note_first_message(self, outcome: engine.Outcome, is_new: bool) -> None:
        participant = outcome.record.participant
        if any(isinstance(event, Queued) for event in outcome.events):
            self.messaged_now += 1
        elif is_new and participant.may_be_messaged and participant.wake_at:
            self.messaged_later[participant.wake_at.replace(second=0, microsecond=0)] += 1

    @property
    def start_links_needed(self) -> int:
        return sum(TRAITS[row.channel].joins_by_link and row.id not in self.excluded for row in self.new)

    @property
    def exclusion_counts(self) -> Counter[str]:
        return Counter(reason for reasons in self.excluded.values() for reason in reasons)


def _details(row: RosterRow) -> inputs.Enrol:
    return inputs.Enrol(
        id=row.id,
        channel=row.channel,
        address={"phone": row.phone, "email": row.email}.get(TRAITS[row.channel].address_name),
        language=row.language,
        timezone=row.timezone,
        group=row.group,
        name=row.name,
        fields=row.fields,
        shares_phone=row.shares_phone,
        label=row.label,
    )


async def plan_import(
    clinic: Clinic,
    study: str,
    roster: Roster,
    name: str,
    *,
    update: bool = False,
    progress: Progress = _unwatched,
) -> ImportPlan:
    """The dry run: it changes no participant."""
    protocol = clinic.protocol(study)
    plan = ImportPlan(name, list(roster.faults), list(roster.warnings))
    plan.is_held = (await clinic.turns.protocols.standing(study)).hold is not None
    for first in range(0, len(roster.rows), _AT_ONCE):
        rows = roster.rows[first : first + _AT_ONCE]
        for faults in await asyncio.gather(*(_plan_row(clinic, protocol, plan, row, update) for row in rows)):
            plan.faults += faults
        progress(len(rows))
    plan.new.sort(key=lambda row: row.number)
    return plan


async def _plan_row(
    clinic: Clinic, protocol: Protocol, plan: ImportPlan, row: RosterRow, update: bool
) -> list[str]:
    ref, details = Ref(protocol.study.id, row.id), _details(row)
    address = sharer = None
    try:
        existing = await clinic.store.records.load(ref)
        if existing and await import_undo.may_reuse(clinic, existing, details, update):
            plan.reused.add(row.id)
            if not import_undo.is_recent(clinic, existing):
                plan.warn(row, f"{row.id}'s visits still count from the import that was undone.")
        elif existing and existing.participant.ended == "withdrawn":
            plan.warn(row, f"{row.id} stays withdrawn, and gets no messages unless you reinstate them.")
        if existing is None or row.id in plan.reused:
            outcome = engine.enrol(
                replace(await clinic.turns.context(protocol, None), is_held=False), details
            )
            if reasons := outcome.record.participant.excluded:
                plan.excluded[row.id] = reasons
            plan.note_first_message(outcome, is_new=True)
            address, sharer = None if reasons else details.address, outcome.record
            plan.new.append(row)
        elif not (changed := enrolling.differences(existing, details, has_language=row.has_language)):
            await clinic.store.records.confirm(existing)
            plan.unchanged += 1
        elif existing.participant.opted_out and {"channel", TRAITS[row.channel].address_name} & {*changed}:
            raise InputError(
                f"{row.id} has opted out, so a roster cannot give them another address. Remove the row. "
                f"If the address was wrong, update {row.id} alone and give a reason."
            )
        elif update:
            change = enrolling.as_update(details, changed, reason="")
            address = await enrolling.rehearse_update(clinic, existing, change)
            plan.changed.append((row, change))
            context = replace(await clinic.turns.context(protocol, existing.record), is_held=False)
            outcome = engine.step(context, existing.record, change)
            plan.note_first_message(outcome, is_new=False)
            sharer = outcome.record
        else:
            raise InputError(
                f"{row.id} is already enrolled, with another {', '.join(changed)}. "
                "Fix the row, or allow changes with --update."
            )
        if address:
            await enrolling.free_address(clinic, ref, address, sharer if row.shares_phone else None)
    except InputError as error:
        return _placed(plan, row, error)
    return []


def _placed(plan: ImportPlan, row: RosterRow, error: InputError) -> list[str]:
    return [f"{plan.name}, row {row.number}: {fault}" for fault in error.faults]


async def apply_import(
    clinic: Clinic, study: str, plan: ImportPlan, actor: str, progress: Progress = _unwatched
) -> None:
    """Rows live in different partitions, so each is a commit. After a crash, running it again does the rest."""
    if plan.faults:
        raise InputError(*plan.faults, "Nobody was enrolled.")
    protocol = clinic.protocol(study)
    await enrolling.prepare(clinic, protocol)

    async def apply(row: RosterRow, change: inputs.Update | None) -> list[str]:
        try:
            if change:
                await enrolling.update(clinic, Ref(study, row.id), change, actor)
            elif row.id in plan.reused:
                await import_undo.reuse(
                    clinic, study, _details(row), actor, is_eligible=row.id not in plan.excluded
                )
            else:
                await enrolling.create(clinic, protocol, _details(row), actor)
        except InputError as error:
            return _placed(plan, row, error)
        return []

    work: list[tuple[RosterRow, inputs.Update | None]] = [*plan.changed, *((row, None) for row in plan.new)]
    if not work:
        return
    imports = Imports(clinic.store.database, study)
    # Noted first, so that an import that is cut short can be undone too.
    noted = await imports.begin(
        clinic.clock(), actor, [row.id for row in plan.new], [row.id for row, _ in plan.changed]
    )
    plan.batch = noted.number
    reused = [_details(row) for row in plan.new if row.id in plan.reused]
    for first in range(0, len(reused), _AT_ONCE):
        some = reused[first : first + _AT_ONCE]
        await asyncio.gather(*(import_undo.vacate(clinic, study, details, actor) for details in some))
    late: list[str] = []
    # Those who share a phone come last and one by one, as each is checked against the others who have it.
    alone, sharing = ([pair for pair in work if pair[0].shares_phone == shares] for shares in (False, True))
    batches = [alone[first : first + _AT_ONCE] for first in range(0, len(alone), _AT_ONCE)]
    for batch in [*batches, *([pair] for pair in sharing)]:
        for faults in await asyncio.gather(*(apply(*pair) for pair in batch)):
            late += faults
        progress(len(batch))
    noted.ended_at = clinic.clock()
    await imports.save(noted)
    if late:
        raise InputError(*late, "That changed while the import ran. Every other row was enrolled.")
