"""What makes the service safe to operate: keys, logs, metrics and limits."""
