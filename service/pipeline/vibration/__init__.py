"""From levels and waveforms to events, in plain words and with their likely causes."""
