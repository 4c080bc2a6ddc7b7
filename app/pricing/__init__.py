"""Pricing one request: the routes, and the command with its table."""
