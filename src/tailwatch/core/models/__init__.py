"""Volatility models, each one jitted step."""
