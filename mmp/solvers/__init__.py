"""The methods that find a worst case or a yield on the compiled model."""
