"""From blocks of samples to the features that the detectors watch."""
