"""What the routes for saved bonds take and answer."""

from datetime import datetime
from typing import Annotated

from pydantic import AfterValidator, Field

from pricing_core import Bond
from pricing_core.base.schema import Input, Output, refuse
from pricing_core.market.curve_inputs import ID_LENGTH, Name


def _check_fetchable(name: str) -> str:
    if name.endswith("/price"):
        raise ValueError("It could not be fetched by this name, which ends like the route that prices a saved bond")
    return name


_BondName = Annotated[Name, AfterValidator(_check_fetchable)]


class BondToSave(Input):
    """A term sheet, and what to find it by. Give `name`, `identifier` or both."""

    name: _BondName | None = Field(
        default=None,
        description="The name to save under; by default the identifier. A bond that has this name is replaced.",
    )
    identifier: _BondName | None = Field(
        default=None,
        description="Such as an ISIN or a CUSIP. If it is left out, a replaced bond keeps its identifier. Null "
        "removes it.",
    )
    bond: Bond = Field(description="The term sheet.")

    def _check(self) -> None:
        if not (self.name or self.identifier):
            refuse(("name",), "Give a name, or an identifier such as an ISIN.")


class BondReference(Input):
    """A bond that the service has saved. Give one of `name`, `identifier` and `id`."""

    name: Annotated[str, Field(min_length=1, max_length=100)] | None = Field(
        default=None, description="Stands for the terms last saved under it. It may also be an identifier or an id."
    )
    identifier: Name | None = Field(default=None, description="Such as an ISIN. It stands for the terms last saved.")
    id: str | None = Field(
        default=None,
        pattern=f"^[0-9a-f]{{{ID_LENGTH}}}$",
        description=f"One version, as the service gave it: {ID_LENGTH} hexadecimal digits.",
    )

    def _check(self) -> None:
        if (self.name, self.identifier, self.id).count(None) != 2:
            refuse((), "Give exactly one of name, identifier and id; or the bond's terms.")


_ID = "Made from the terms alone. Key order, and whether defaults are spelled out, do not count."


class BondLabel(Output):
    """Which version of a saved bond was used."""

    id: str = Field(description=_ID)
    name: str = Field(
        description="The name or identifier that was asked for; for an id, a name that it is saved under."
    )


class BondVersion(Output):
    """One set of a saved bond's terms."""

    id: str = Field(description=_ID)
    saved_at: datetime = Field(description="When these terms were last saved under this name.")


class ListedBond(BondVersion):
    """A saved bond, with the id of its terms."""

    name: str = Field(description="What it is saved under.")
    identifier: str | None = Field(description="Such as its ISIN.")


class BondEntry(ListedBond):
    """A saved bond, and its history."""

    versions: tuple[BondVersion, ...] = Field(description="Newest first. Each can be priced by its id.")


class SavedBond(BondEntry):
    """A saved bond with its terms."""

    bond: Bond = Field(description="The term sheet, without the fields that have their defaults.")


class BondList(Output):
    """One page of saved bonds, the last saved first."""

    bonds: list[ListedBond] = Field(description="Each with the id of its newest terms.")
    next: int | None = Field(description="The `offset` of the next page; null on the last.")
