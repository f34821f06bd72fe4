"""An instrument's structure and scoring rules, with no patient-facing text."""

import hashlib
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from instruments.definition_check import instrument_faults, item_faults

Number = int | float
Missing = Literal["skipped", "not_applicable"]
Identifier = Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]{0,39}$")]
Loinc = Annotated[str, Field(pattern=r"^[0-9]{1,7}-[0-9]$")]
Amount = Annotated[Number, Field(ge=-1_000_000, le=1_000_000)]


def _refuse(faults: Iterable[str]) -> None:
    if message := "\n".join(faults):
        raise ValueError(message)


class Data(BaseModel):
    """Frozen data read from a file, where a misspelt key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", populate_by_name=True, allow_inf_nan=False)

    @cached_property
    def digest(self) -> str:
        """Names this exact content, so that a response can pin it."""
        return hashlib.sha256(self.to_json().encode()).hexdigest()[:16]

    def to_json(self) -> str:
        # Defaults are left out, so that a key added by a later release keeps old digests.
        return self.model_dump_json(exclude_defaults=True, by_alias=True)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy without cached values, since the digest of the original would misname it."""
        copy = super().model_copy(update=update, deep=deep)
        for cached in copy.__dict__.keys() - type(self).model_fields.keys():
            del copy.__dict__[cached]
        return copy


class Item(Data):
    id: Identifier
    topic: str = ""
    points: tuple[Amount, ...] = ()
    reversed: bool = False
    range: tuple[int, int] | None = None
    not_applicable: bool = False
    loinc: Loinc | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        _refuse(item_faults(self))
        return self

    @property
    def is_number(self) -> bool:
        return self.range is not None

    @property
    def options(self) -> list[int]:
        """What may be recorded: option numbers from 1, or every whole number in the range."""
        low, high = self.range or (1, len(self.points))
        return list(range(low, high + 1))

    def points_for(self, option: int) -> Number:
        low, high = self.range or (1, len(self.points))
        if not low <= option <= high:
            raise ValueError(f"{self.id} takes {low} to {high}")
        if self.is_number:
            return option
        return self.points[-option if self.reversed else option - 1]


class Sum(Data):
    """The sum of `items` (all by default). Missing items, where allowed, get the mean of the rest."""

    kind: Literal["sum", "mean"]
    id: Identifier
    items: tuple[str, ...] = ()
    loinc: Loinc | None = None


class Linear(Data):
    """`of` x `multiply` / `divide` + `add`."""

    kind: Literal["linear"]
    id: Identifier
    of: str
    multiply: Amount = 1
    divide: Amount = 1
    add: Amount = 0
    loinc: Loinc | None = None


class Band(Data):
    label: str
    up_to: Number


class Bands(Data):
    """The first band that holds `of`, rounded half up to `decimals` places."""

    kind: Literal["bands"]
    id: Identifier
    of: str
    bands: tuple[Band, ...]
    decimals: Annotated[int, Field(ge=0, le=6)] = 0


class Flag(Data):
    kind: Literal["flag"]
    id: Identifier
    of: str
    at_least: Number


ScoreRule = Annotated[Sum | Linear | Bands | Flag, Field(discriminator="kind")]


class Change(Data):
    """Thresholds for a change in `total`."""

    detectable: Annotated[Number, Field(gt=0)] | None = None
    important: Annotated[Number, Field(gt=0)] | None = None


class Instrument(Data):
    id: Identifier
    name: Annotated[str, Field(min_length=1)]
    citation: str = ""
    licence: str = ""
    loinc: Loinc | None = None
    higher_is: Literal["worse", "better"] | None = None
    max_missing: Annotated[int, Field(ge=0)] = 0
    change: Change = Change()
    items: tuple[Item, ...]
    scores: tuple[ScoreRule, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        _refuse(instrument_faults(self))
        return self

    def item(self, item_id: str) -> Item:
        return self._items_by_id[item_id]

    def items_of(self, rule: Sum) -> tuple[Item, ...]:
        return tuple(map(self.item, rule.items)) or self.items

    @cached_property
    def _items_by_id(self) -> dict[str, Item]:
        return {item.id: item for item in self.items}
