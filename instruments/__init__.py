"""Questionnaires as data: definitions, wording, scoring and psychometrics."""
