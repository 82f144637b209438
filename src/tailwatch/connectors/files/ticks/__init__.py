"""Files of trades, quotes and bars, streamed as batches of ticks."""
