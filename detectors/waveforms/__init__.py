"""Turns blocks of samples into the features that the detectors watch."""
