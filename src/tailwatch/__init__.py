"""Tailwatch: a streaming market-risk monitor."""
