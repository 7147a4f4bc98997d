"""Tables in, models in and out, partitioned data."""
