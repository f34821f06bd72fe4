"""Turns a questionnaire pasted from a PDF into a wording, or says why it cannot."""
