"""Turns records into what a template shows."""
