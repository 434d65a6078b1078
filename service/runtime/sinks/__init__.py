"""Destinations for results. Each sink drains its own queue in the outbox."""
