"""Torsors, frames, surfaces and units."""
