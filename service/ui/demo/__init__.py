"""A simulated plant, for trying the service without real data."""
