"""Measurement properties, on NumPy and SciPy alone. The formulas are in docs/report.md."""
