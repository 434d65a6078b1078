"""The running service: its threads, and the door through which live messages come."""
