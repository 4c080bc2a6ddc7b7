"""Step conditions: what each clause does to the columns at a stop, or to the bounds. None knows of another."""
