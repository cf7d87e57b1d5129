"""The built-in station table and the demos."""
