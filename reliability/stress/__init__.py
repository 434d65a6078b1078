"""Stress in a diaphragm from its geometry and loads, by finite elements on the meridian section.

Use `assessment.assess` for one set of loads, and `table.solve_table` for a stream of loads.
"""
