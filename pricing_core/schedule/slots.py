"""Time cut into slots: each event's own date is one, and so is the open interval that leads up to it."""

from pricing_core.numerics.compiling import shared
from pricing_core.numerics.lanes import Numeric


@shared
def slot_on(event: Numeric) -> Numeric:
    return 2 * event


@shared
def slot_before(event: Numeric) -> Numeric:
    return 2 * event - 1


@shared
def opening_event(slot: Numeric) -> Numeric:
    """The last event at or before a slot."""
    return slot // 2


@shared
def closing_event(slot: Numeric) -> Numeric:
    """The first event at or after a slot."""
    return (slot + 1) // 2
