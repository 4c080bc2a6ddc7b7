"""Derman and Kani's implied tree, and Patel's model on it."""
