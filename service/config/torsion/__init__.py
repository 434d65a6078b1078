"""Torsion files, which describe a shaft, a coupling or a train."""
