"""The study protocol and the conversation, with no I/O and no clock."""
