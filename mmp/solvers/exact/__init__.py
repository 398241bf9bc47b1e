"""The proof: a real worst part, and a bound that no part goes below."""
