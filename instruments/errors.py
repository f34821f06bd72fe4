"""The one error that a user is meant to read."""


class InputError(Exception):
    """Bad input. Each fault names the file, the place, the cause and the mend."""

    def __init__(self, *faults: str) -> None:
        super().__init__("\n".join(faults))
        self.faults = faults
