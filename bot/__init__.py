"""The patient side at run time: channels, the turn loop, the sender and the scheduler."""
