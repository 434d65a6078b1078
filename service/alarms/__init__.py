"""Alarms after ISA-18.2: their states, what people do with them, and their timers."""
