"""Portfolios: reading their files, pricing a row, totals and exports. Jobs and the command share all of it."""
