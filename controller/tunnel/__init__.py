"""The user's end of the gate, and how the service can fail any caller."""
