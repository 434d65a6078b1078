"""The spectrum study of a waveform file, and its report."""
