"""Turns bytes into batches of readings, from messages and from files."""
