"""The multi-layer search: an optimiser outside, the seating and the gauge inside."""
