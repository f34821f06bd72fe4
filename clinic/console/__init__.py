"""The staff console: server-rendered pages behind one gate."""
