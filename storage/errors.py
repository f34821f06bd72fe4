"""Failures of the store that its callers handle."""


class StoreUnavailable(Exception):
    """The store did not answer, or refuses work for now. A write may still have been applied."""
