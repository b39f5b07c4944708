"""The experiments of section VI of Chen and Zhong, and each mechanism's share of the optimum."""
