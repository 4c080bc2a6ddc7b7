"""Times the `pricing_core` on the path. Each line in is a JSON list of requests, and each line out their timings.

It is run as a script, by earlier releases too, so it imports only the library's public names.
"""

import json
import sys
import time
from typing import Any

import pricing_core


def _timed(given: dict[str, Any]) -> tuple[float, str]:
    request, start = pricing_core.PriceRequest.model_validate(given), time.perf_counter()
    result = pricing_core.price_request(request)
    return time.perf_counter() - start, result.method.name


if __name__ == "__main__":
    print(pricing_core.__file__, flush=True)
    for line in sys.stdin:
        print(json.dumps([_timed(each) for each in json.loads(line)]), flush=True)
