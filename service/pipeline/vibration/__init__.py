"""Turns levels and waveforms into events, in plain words and with their likely causes."""
