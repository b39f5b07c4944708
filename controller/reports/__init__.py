"""What rounds came to: a round's report, the history and plots."""
