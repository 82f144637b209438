"""Tick, daily and forecast files, as people save them."""
