"""Who may do what: accounts, passwords, sessions and API tokens."""

from clinic.access.links import first_admin_link
from clinic.access.principal import ROLES, Principal, Role
from clinic.access.sessions import start_session
from clinic.access.tokens import authenticate_token, create_token, revoke_token
from clinic.access.users import create_user

__all__ = [
    "ROLES",
    "Principal",
    "Role",
    "authenticate_token",
    "create_token",
    "create_user",
    "first_admin_link",
    "revoke_token",
    "start_session",
]
