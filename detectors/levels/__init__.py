"""The detectors of one level channel. They work on the logarithm, so a step is a ratio."""
