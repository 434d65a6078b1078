"""The tables of the plant file that describe machines."""
