"""Jobs: their routes, their store in Redis, and the Celery workers that price them."""

PREFIX = "cbpricer:jobs:"  # of every key. No key holds a user's text
