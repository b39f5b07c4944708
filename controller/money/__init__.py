"""Hash-chain money, after section V of Chen and Zhong."""
