"""Changes that no reading causes: what people do with alarms, maintenance records, and timers."""
