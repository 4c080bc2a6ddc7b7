"""Saved bonds: term sheets that a request may name in place of its terms."""
