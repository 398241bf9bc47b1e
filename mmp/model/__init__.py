"""A plan compiled to arrays, which every solver reads."""
