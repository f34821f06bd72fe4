"""The staff side: command line, console, API, rosters, exports and reports."""
