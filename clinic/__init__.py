"""Everything that staff use, and the wiring that starts the rest."""
