"""Readers for history files and waveform files."""
