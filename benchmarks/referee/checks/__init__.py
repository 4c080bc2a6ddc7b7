"""The kinds of check. Each takes one visit to a bond, and yields the faults that it finds there."""
