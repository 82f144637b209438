"""Topics, transactions and the wire formats of ticks."""
