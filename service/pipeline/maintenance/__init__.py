"""The kinds of maintenance, and how fitted parts override the plant file."""
