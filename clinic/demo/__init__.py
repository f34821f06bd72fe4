"""The demo: a simulated phone beside the real console, on a throwaway store with a synthetic cohort."""
