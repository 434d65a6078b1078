"""A waveform file, analysed and shown."""
