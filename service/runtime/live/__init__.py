"""Starts and stops the service, and runs its periodic work."""
