"""Streaming statistics and confidence limits."""
