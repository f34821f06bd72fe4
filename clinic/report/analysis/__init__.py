"""One module for each branch of the report's tree of figures."""
