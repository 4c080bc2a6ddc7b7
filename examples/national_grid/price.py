"""National Grid 4.25% 2008 on 2000-08-21, from the cap table to a price (Bermudez 2004, section 3.3.3).

The thesis shows its zero curve only as a figure, so the curve here is made from the caps' at-the-money rates. It gives
the correlation, the volatility, the dividend yield and the call delay, and has no credit risk. The spot is assumed.
"""

import json
from pathlib import Path

from pricing_core import HullWhiteRequest, PriceRequest, calibrate_hull_white, price_request

HERE = Path(__file__).parent

caps = json.loads((HERE / "caps.json").read_text())
fit = calibrate_hull_white(HullWhiteRequest.model_validate(caps))
print(f"Mean reversion {fit.mean_reversion:.5f}, volatility {fit.volatility:.5f}")

request = json.loads((HERE.parent / "bonds" / "national_grid_2008.json").read_text())
request["market"] |= {"yield_curve": caps["yield_curve"], "credit": {"hazard_rate": 0}}
request["model"] = {"call_delay": 1.3, "short_rate": fit.short_rate.model_copy(update={"correlation": 0.1317})}
request["greeks"] = ["delta", "rate_vega", "correlation"]
result = price_request(PriceRequest.model_validate(request))
print(f"Clean price {result.price.clean:.3f}, within {result.price.error:.3f}; {result.greeks.model_dump()}")
