"""One module for each part of the console. `clinic.console.app` gives each handler its path and its role."""
