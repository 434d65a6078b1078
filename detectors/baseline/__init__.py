"""What is normal for a channel, and when it has left that. The level and vector detectors share it.

Levels and speeds are natural logarithms here, so a difference is a ratio.
"""
