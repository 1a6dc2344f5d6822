"""The `cohort` section of a config, whose keys `parasweep.cohort` takes too."""

from collections.abc import Mapping
from itertools import product
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from parasweep._io.settings import Text, as_list
from parasweep.core.parameters import number

FIGURES = ("inclusion", "two_ratios", "murakawa", "burden")
FIGURES_OF_FITS = ("mechanisms", "zone_map")
FIRST_TABLES = ("first_table.csv", "first_table.md")
_LOWER, _UPPER = ("at_least", "above"), ("at_most", "below")

Number = Annotated[float, BeforeValidator(number)]
Values = Annotated[list[bool | int | float | str], BeforeValidator(as_list), Field(min_length=1)]


class Bounds(BaseModel):
    """What a record's value in one column must be, if the record is to be included."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    at_least: Number | None = Field(None, description="The lowest value that is included.")
    above: Number | None = Field(None, description="Only higher values are included.")
    at_most: Number | None = Field(None, description="The highest value that is included.")
    below: Number | None = Field(None, description="Only lower values are included.")
    one_of: Values | None = Field(None, description="The only values that are included.")
    none_of: Values | None = Field(None, description="Values that are excluded.")
    or_missing: bool = Field(False, description="Also include records that have no value.")

    @model_validator(mode="before")
    @classmethod
    def _values_alone(cls, given: Any) -> Any:
        return given if isinstance(given, Mapping | Bounds | None) else {"one_of": given}

    @model_validator(mode="after")
    def _leaves_room(self) -> "Bounds":
        for low, high in product(_LOWER, _UPPER):
            a, b = getattr(self, low), getattr(self, high)
            is_closed = (low, high) == ("at_least", "at_most")
            if a is not None and b is not None and (a > b or (a == b and not is_closed)):
                words = f"{low} {a:g} and {high} {b:g}".replace("_", " ")
                raise ValueError(f"no value is both {words}")
        return self


class CohortSettings(BaseModel):
    """Which records a study includes, and how it compares them."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    covariates: Text | None = Field(
        None, description="A table or workbook with a column `record`, and any others."
    )
    include: dict[Text, Bounds] = Field(
        {},
        description="Bounds on any column, as in `{ventricular: {at_least: 100}}`. A value or a "
        "list alone stands for `one_of`.",
    )
    group_by: Text | None = Field(None, description="The column whose values are the groups.")
    variables: Annotated[list[Text], BeforeValidator(as_list)] = Field(
        [],
        description="The columns that the first table describes. By default they are the "
        "covariates and the main statistics.",
    )

    @field_validator("include", mode="before")
    @classmethod
    def _empty_section(cls, value: Any) -> Any:
        return {} if value is None else value

    def columns(self) -> dict[str, list[str]]:
        """List the columns that each key names."""
        group_by = [self.group_by] if self.group_by else []
        return {"include": list(self.include), "group_by": group_by, "variables": self.variables}


def result_files(with_fits: bool) -> list[str]:
    """List the files that a cohort gives, beside `cohort.csv`."""
    figures = (*FIGURES, *FIGURES_OF_FITS * with_fits)
    return [*FIRST_TABLES, *(f"{kind}.{suffix}" for kind in figures for suffix in ("png", "pdf"))]
