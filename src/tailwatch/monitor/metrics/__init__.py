"""The Prometheus metrics, read from state at scrape time."""
