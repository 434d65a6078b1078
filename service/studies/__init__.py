"""One-off calculations and their reports."""
