"""Files with one row for each symbol and session."""
