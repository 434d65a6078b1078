"""Decides whether a train runs, and how fast. The detectors, the hours and the pages all ask here."""
