"""Errors, units, times, text and result types that every layer uses."""
