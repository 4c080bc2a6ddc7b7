"""Each method made ready for one request: what it cannot honour, and its solver with the request's options."""
