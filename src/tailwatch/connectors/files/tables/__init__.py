"""Turns a file of any format into a table: named columns, read a chunk at a time."""
