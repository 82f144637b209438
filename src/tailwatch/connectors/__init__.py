"""The outside world: Kafka, files, calendars and state stores."""
