"""Maths and event types. No file, socket, clock or log."""
