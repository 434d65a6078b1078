"""What was done to a coupling, and what follows from it."""
