"""A module for each format, with `write(source)`, which yields the file in chunks."""
