"""From ticks to realized measures."""
