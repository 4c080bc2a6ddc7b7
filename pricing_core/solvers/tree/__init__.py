"""Trinomial and binomial trees with default."""
