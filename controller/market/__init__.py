"""Who takes part in a round, and who has paid for it."""
