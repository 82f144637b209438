"""Distributions of the standardised return."""
