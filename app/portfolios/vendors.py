"""The titles in Bloomberg's exports, as its screens and its field mnemonics spell them."""

# For each of our names, its titles in order of preference. A unit is given only where Bloomberg's never varies.
BLOOMBERG = {
    "id": ("Security", "Security Des", "ISIN", "ID ISIN", "CUSIP", "ID CUSIP"),
    "clean_price": ("Px Last", "Last Price", "Px Mid", "Mid Price"),
    "currency": ("Crncy",),
    "face_value": ("Par Amt", "Par Amount"),
    "issue_date": ("Int Acc Dt", "Issue Dt"),
    "maturity_date": ("Maturity Dt", "Mty"),
    "redemption_price": ("Redemp Val",),
    "settlement_days": ("Days To Settle",),
    "coupon_rate (%)": ("Cpn",),
    "coupon_frequency": ("Cpn Freq", "Coupon Freq"),
    "coupon_day_count": ("Day Cnt Des", "Day Cnt", "Day Count"),
    "coupon_first_date": ("First Cpn Dt", "First Coupon Date"),
    "conversion_ratio": ("Conv Ratio", "Cnvs Ratio", "CV Cnvs Ratio"),
    "conversion_price": ("Conv Px", "Conv Price", "Cnvs Px", "CV Cnvs Px"),
    "conversion_start": ("CV Start Dt",),
    "conversion_end": ("CV Until",),
    "call_start": ("Nxt Call Dt", "Next Call Date"),
    "call_price": ("Nxt Call Px", "Next Call Price"),
    "call_trigger (%)": ("Soft Call Trigger",),
    "put_date": ("Nxt Put Dt", "Next Put Date"),
    "put_price": ("Nxt Put Px", "Next Put Price"),
    "spot": ("Undl Px", "Underlying Price"),
    "dividend_yield (%)": ("Dvd Yld", "Eqy Dvd Yld Ind"),
}

# Where the vendor's field says less than ours, what is assumed for the rest.
ASSUMED = {
    "call_start": (
        "It is read as the start of a call that stays open to maturity, with no trigger unless a column gives one. "
        "Map it to call_start to confirm that, or to call_date for a single day."
    ),
}

NOT_APPLICABLE = "#n/a field not applicable"  # the bond has no such term; any other #N/A is a value that is missing
