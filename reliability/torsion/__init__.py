"""Torsion of a coupling and of its train, after Francis (2014).

An `assembly` gets its stiffness from the `series` formula, a `solid` model or a `windup` test.
A `train` has modes, and `campbell` sets them against the orders of its speed.
"""
