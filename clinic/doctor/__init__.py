"""`checkback doctor`: looks at an installation, and says how to mend each fault. It sends no message."""
