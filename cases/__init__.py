"""Worked studies. Each is a short script that defines `plan`, to run by name or to copy."""
