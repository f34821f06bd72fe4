"""Participant lists, and the single values that staff type elsewhere."""

from clinic.rosters.dates import DateOrder, parse_date
from clinic.rosters.details import parse_id, parse_timezone
from clinic.rosters.fields import parse_field
from clinic.rosters.parser import parse_roster, read_roster
from clinic.rosters.phones import parse_phone
from clinic.rosters.roster import Roster, RosterRow, RosterRules

__all__ = [
    "DateOrder",
    "Roster",
    "RosterRow",
    "RosterRules",
    "parse_date",
    "parse_field",
    "parse_id",
    "parse_phone",
    "parse_roster",
    "parse_timezone",
    "read_roster",
]
