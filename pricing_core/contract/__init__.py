"""Term sheets, with their calendars, day counts and coupon dates."""
