"""The kinds of value that a scenario's tables are made of, with their limits."""

from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, field_validator

MAX_SECONDS = 31 * 86400

Name = Annotated[str, Field(min_length=1, max_length=60, pattern=r"^[^\s,\x00-\x1f]([^,\x00-\x1f]*[^\s,\x00-\x1f])?$")]
Time = Annotated[float, Field(ge=0, le=MAX_SECONDS)]
Span = Annotated[float, Field(ge=0.002, le=MAX_SECONDS)]
Percent = Annotated[float, Field(ge=0, le=1000)]
Degrees = Annotated[float, Field(ge=-3600, le=3600)]
Frequency = Annotated[float, Field(ge=30, le=80)]
Resistance = Annotated[float, Field(ge=0, le=1e4)]
Inductance = Annotated[float, Field(ge=0, le=1e5)]
Pace = Annotated[float, Field(ge=0.04, le=MAX_SECONDS)]
Ratio = Annotated[float, Field(ge=0.1, le=100)]
Order = Annotated[float, Field(gt=0, le=600)]


def _is_number(value: object) -> bool:
    return isinstance(value, (int, float))


def _with_angle(value: object) -> object:
    if isinstance(value, dict):
        raise ValueError('put an order with a decimal point in quotes, as in "7.5" = 1.0')
    return (value, 0.0) if _is_number(value) else value


Harmonic = Annotated[tuple[Percent, Degrees], BeforeValidator(_with_angle)]
PerPhase = Annotated[
    tuple[Percent, Percent, Percent], BeforeValidator(lambda value: (value,) * 3 if _is_number(value) else value)
]
RatioPair = Annotated[tuple[Ratio, Ratio], BeforeValidator(lambda value: (value,) * 2 if _is_number(value) else value)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _check_no_flag_for_a_number(cls, value: object, info: ValidationInfo) -> object:
        if isinstance(value, bool) and cls.model_fields[info.field_name or ""].annotation is not bool:
            raise ValueError("it cannot be true or false")
        return value
