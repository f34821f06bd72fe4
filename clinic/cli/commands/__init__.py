"""Each module holds a Typer `app`, and imports its work inside its commands to keep `--help` quick."""
