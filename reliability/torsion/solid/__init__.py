"""A coupling in 3-D finite elements, between two rigid end faces. Start at `model`."""
