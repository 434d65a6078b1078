"""The torsion study of a shaft, a coupling or a train, and its report."""
