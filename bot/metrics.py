"""What this process has counted since it last handed its counts to the store."""

from collections import Counter

SENDS: Counter[tuple[str, str]] = Counter()  # by channel and outcome
