"""Copies the state to a file and back, and so between SQLite and Kafka."""
