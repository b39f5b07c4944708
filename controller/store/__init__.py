"""The state directory: a public ledger, and secrets kept apart from it."""
