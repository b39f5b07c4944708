"""The experiments of section VI of Chen and Zhong, each mechanism's share of the optimum, and the term."""
