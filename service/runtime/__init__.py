"""The running service: its threads, its sources and its sinks."""
