"""Whoever is signed in or holds a token, and what their role allows."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import get_args

from storage.accounts import Account
from storage.accounts import Role as Role

ROLES: tuple[Role, ...] = get_args(Role)


@dataclass(frozen=True, slots=True)
class Principal:
    name: str
    role: Role
    studies: tuple[str, ...] | None  # None: every study
    token: str | None = None  # the id of the API token that they came with

    @classmethod
    def of(cls, account: Account, token: str | None = None) -> "Principal":
        return cls(account.name, account.role, account.studies, token)

    @property
    def actor(self) -> str:
        """For the audit trail. The prefix keeps an account named "patient" apart from the patient."""
        return f"api:{self.name}" if self.token else f"user:{self.name}"

    def may_see(self, study_id: str) -> bool:
        return self.studies is None or study_id in self.studies

    @property
    def sees_identity(self) -> bool:
        """And free text, which can hold it."""
        return self.role in ("admin", "clinician")

    @property
    def may_change(self) -> bool:
        return self.role in ("admin", "clinician")

    @property
    def is_admin(self) -> bool:
        return self.role == "admin"

    def may_grant(self, studies: Collection[str] | None) -> bool:
        """An admin of some studies cannot make, or take over, an account that reaches further."""
        if self.studies is None:
            return self.is_admin
        return self.is_admin and studies is not None and all(map(self.may_see, studies))
