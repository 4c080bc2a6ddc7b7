"""A make-whole table, made as underwriters make one: its shares repay the time value that a holder would lose."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from pricing_core.contract.clauses import MakeWhole
from pricing_core.contract.conventions import add_months
from pricing_core.contract.terms import Bond
from pricing_core.market.data import Market
from pricing_core.models.choices import Model
from pricing_core.numerics.lanes import Array
from pricing_core.schedule.payments import PAR
from pricing_core.solvers.method import Method
from pricing_core.studies.implied import ImpliedRequest, implied
from pricing_core.studies.scenarios import Moves, ScenarioRequest, scenarios

_MODEL = Model(name="desk")
_COLUMNS = (1.0, 1.15, 1.3, 1.6, 2.0, 3.0, 5.0, 10.0)  # multiples of the conversion price
_BELOW_A_MANDATORY = (0.25, 0.5, 0.75)  # multiples of its lower price
_MOST_ROWS = 11
_TOLERANCE = 0.01  # points


def volatility_for_par(bond: Bond, market: Market) -> float:
    """Refused, with the reason, if none gives par."""
    request = ImpliedRequest(bond=bond, market=market, model=_MODEL, greeks=(), clean_price=PAR, solve_for="volatility")
    return implied(request).value


def make_whole_table(bond: Bond, market: Market) -> MakeWhole:
    """Extra shares = (value - parity) / stock price, and at most those that make par at the market's spot.

    `bond` has no call, and `market` is that of its issue date. A note's value is taken as par at least, which a holder
    can ask for in a takeover. As in indentures, the last column has no shares.
    """
    mandatory, ratio, face = bond.conversion and bond.conversion.mandatory, bond.conversion_ratio, bond.face_value
    spot, conversion_price, dates = market.spot, face / ratio, _dates(bond)
    lower = [*(spot * each for each in _BELOW_A_MANDATORY if mandatory), spot, (spot + conversion_price) / 2]
    digits = max(2, 2 - int(np.floor(np.log10(spot))))
    # The spot is not rounded, or a takeover at that very price could fall outside the table.
    columns = {
        spot,
        *(round(each, digits) for each in (*lower, *(conversion_price * each for each in _COLUMNS)) if each != spot),
    }
    prices = np.array(sorted(columns))
    values = np.vstack([_values(bond, market, dates[:-1], prices[:-1]), np.full(len(prices) - 1, face)])
    shares = (values if mandatory else values.clip(face)) / prices[:-1] - ratio
    shares = np.pad(shares.clip(0, max(face / spot - ratio, 0)), ((0, 0), (0, 1))).round(4)
    return MakeWhole(dates=tuple(dates), stock_prices=tuple(prices.tolist()), shares=shares.tolist())


def _dates(bond: Bond) -> list[date]:
    """Issue, and then each anniversary of maturity, or every few for a long bond."""
    years = bond.maturity.year - bond.issue_date.year
    later = (add_months(bond.maturity, -12 * back) for back in range(0, years + 1, years // _MOST_ROWS + 1))
    return [
        bond.issue_date,
        *sorted(day for day in later if day == bond.maturity or day > add_months(bond.issue_date, 3)),
    ]


def _values(bond: Bond, market: Market, dates: Sequence[date], prices: Array) -> Array:
    """Of one bond, clean and in its currency, by date and stock price."""
    centre = bond.face_value / bond.conversion_ratio
    moves = Moves(spot=(prices / centre - 1).tolist(), days=tuple((day - bond.issue_date).days for day in dates))
    market, method = market.model_copy(update={"spot": centre}), Method(tolerance=_TOLERANCE)
    grid = scenarios(ScenarioRequest(bond=bond, market=market, model=_MODEL, method=method, greeks=(), moves=moves))
    return np.reshape([each.price.clean for each in grid.scenarios], (len(dates), -1)) * bond.face_value / PAR
