"""Torsion files, and what is reported about them."""
