"""A user's own mechanism, run in a process of its own so that it cannot hang or crash the controller."""
