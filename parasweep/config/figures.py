"""The `figures:` section: which part of a cube its maps show."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

DEFAULT_THETA_TS = 0.6
MOST_PANELS = 6


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _not_yes_or_no(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"expected a number, not {value!r}")
    return value


Number = Annotated[float, BeforeValidator(_not_yes_or_no)]
Refractory = Annotated[Number, Field(ge=0, lt=1)]


class FigureSettings(BaseModel):
    """Changing these redraws the figures, and recomputes no cube."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    theta_ts: Annotated[list[Refractory], BeforeValidator(_as_list)] = Field(
        [DEFAULT_THETA_TS],
        min_length=1,
        max_length=MOST_PANELS,
        description="θ/t_S of each panel of the NIB plot. The nearest on the axis is taken.",
    )
    axes: Annotated[list[str], BeforeValidator(_as_list)] = Field(
        [],
        max_length=2,
        description="The maps' horizontal and vertical axis. By default, the two longest.",
    )
    at: dict[str, Number | str] = Field(
        {},
        description="Values at which other axes are held. By default, the parameter's own "
        "default if the axis spans it, and otherwise the middle of the axis.",
    )
