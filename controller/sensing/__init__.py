"""Listening: for incumbents, for the interference graph, and for radios outside their grants."""
