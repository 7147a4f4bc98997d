"""The report on a time to an event."""
