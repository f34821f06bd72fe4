"""The two places that responses come from: the store, and a table."""
