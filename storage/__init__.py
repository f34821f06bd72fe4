"""Redis: keys, the atomic commit, queues, the audit trail and the embedded server."""
