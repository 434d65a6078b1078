"""Stress in a diaphragm from its geometry and loads, by finite elements on the meridian section.

`assessment.assess` judges one set of loads, and `table.solve_table` serves a stream of them.
"""
