"""Currencies as desks write them: codes, minor units and signs."""

# Vendors mark a quote in pence or cents by a small last letter. Each has a code of its own, which is not ISO's.
MINOR_UNITS = {"GBp": "GBX", "ZAr": "ZAC", "ZAc": "ZAC", "ILs": "ILA", "USd": "USX"}

_DOLLARS = {"USD": "US$", "CAD": "C$ CA$", "AUD": "A$ AU$", "HKD": "HK$", "SGD": "S$", "NZD": "NZ$", "TWD": "NT$"}
_OTHERS = {"EUR": "€", "GBP": "£", "GBX": "p GBp", "JPY": "¥ 円", "CNY": "¥ 元", "CNH": "¥", "INR": "₹ Rs", "KRW": "₩"}
_OTHERS |= {"CHF": "Fr", "SEK": "kr", "NOK": "kr", "DKK": "kr", "PLN": "zł", "ZAR": "R", "BRL": "R$", "ILS": "₪"}
_SIGNS = {code: {code, "$", *signs.split()} for code, signs in (_DOLLARS | {"MXN": "MX$"}).items()}
_SIGNS |= {code: {code, *signs.split()} for code, signs in _OTHERS.items()}


def currency_code(text: str) -> str:
    """In capitals, unless that would turn a minor unit into its major one."""
    return MINOR_UNITS.get(text) or (text if text[:2].isupper() else text.upper())


def currencies_of(sign: str) -> set[str]:
    """The codes that a sign can stand for: several for `$`, and none for a word that is not known as money."""
    return {code for code, signs in _SIGNS.items() if sign in signs}
