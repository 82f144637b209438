"""Alerts: the rules that raise them and the sinks that deliver them."""
