"""The distribution of the shocks, and the ways that its skew and tails may move from day to day."""
