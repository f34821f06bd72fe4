"""The whole store as one portable file, and back."""
