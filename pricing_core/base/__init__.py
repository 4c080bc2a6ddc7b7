"""What everything else stands on: validation, units, compiled kernels and their vector type, and the limit on time."""
