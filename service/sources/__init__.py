"""Live sources of readings, and the sending of readings to them."""
