"""Readings as the pipeline takes them: checked, in SI and in time order."""
