"""Waveform files: text and other tables, WAV, UFF, TDMS and MAT."""

from .reading import read_signals
from .record import Signal, SignalOptions, Signals

__all__ = ["Signal", "SignalOptions", "Signals", "read_signals"]
