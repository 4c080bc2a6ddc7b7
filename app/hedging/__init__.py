"""The simulation of a delta hedge."""
