"""What every layer uses: errors, units, times, text and the types of results."""
