"""Reads columns of cells as numbers, stamps and names, however they are spelled."""
