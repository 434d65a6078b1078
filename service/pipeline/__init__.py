"""From a batch of readings to stored state, events and alarms. Every command runs this."""
