"""The options by which a user says what a data file alone does not settle."""

import codecs
from collections.abc import Mapping
from typing import Any, Literal

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    StrictBool,
    StrictInt,
    StrictStr,
    ValidationError,
    field_validator,
)

from sweep.errors import InputError

__all__ = ["ReadOptions", "read_options"]


class ReadOptions(BaseModel):
    """How to read data. None leaves a choice to the reader, and positions count columns from 0."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    columns: tuple[StrictStr | StrictInt, ...] | None = Field(
        default=None,
        min_length=1,
        strict=False,  # a config gives a list
        description="The channels, by name or position, in the order wanted.",
    )
    time_column: StrictStr | StrictInt | Literal[False] | None = Field(
        default=None, description="The column that holds time, or false if none does."
    )
    gaps: Literal["refuse", "interpolate"] = Field(
        default="refuse", description="What to do about empty, NaN and infinite values."
    )
    uneven: Literal["refuse", "interpolate", "ignore"] = Field(
        default="refuse", description="What to do when the time column's steps differ."
    )
    array: str | None = Field(
        default=None, description="Which array or variable to read, if there are several."
    )
    transpose: bool | None = Field(
        default=None, description="True if time runs along the file's rows."
    )
    encoding: str | None = Field(default=None, description="The encoding of a text file.")
    separator: str | None = Field(
        default=None, description='One character; " " is any run of blanks.'
    )
    decimal: Literal[".", ","] | None = Field(default=None, description="The decimal mark.")
    header: bool | None = Field(
        default=None, description="Whether the first row holds column names."
    )
    skip_lines: StrictInt = Field(default=0, ge=0, description="Lines to pass over at the top.")
    # Later keys default to None, which leaves the identity of an earlier run folder as it was.
    skip_footer: StrictInt | None = Field(
        default=None, ge=0, description="Lines to pass over at the end."
    )
    sheet: StrictStr | StrictInt | None = Field(
        default=None, description="Which sheet of a workbook to read, by name or position."
    )
    trajectories: StrictBool | StrictStr | StrictInt | None = Field(
        default=None,
        description="The column of ids or the dimension that tells trajectories apart; true for "
        "an array's first axis, or wherever time goes back; false for one series.",
    )
    unfold: bool | None = Field(
        default=None, description="True if years run down and months across, as one series."
    )
    forcing: tuple[StrictStr | StrictInt, ...] | None = Field(
        default=None,
        strict=False,
        description="The columns that are known in advance, by name or position. They drive a "
        "model, and are not forecast.",
    )

    @field_validator("forcing", mode="before")
    @classmethod
    def _as_columns(cls, given: Any) -> Any:
        keys = [given] if isinstance(given, str | int) else given
        if not isinstance(keys, list | tuple):
            return keys
        keys = [key.item() if hasattr(key, "item") and not key.shape else key for key in keys]
        if not all(isinstance(key, str | int) for key in keys):
            raise ValueError(
                'it names columns of the data, as in forcing=["u"], and holds no values itself'
            )
        return keys or None

    @field_validator("encoding")
    @classmethod
    def _is_text_encoding(cls, name: str | None) -> str | None:
        if name is not None:
            try:
                "a".encode(codecs.lookup(name).name)
            except (LookupError, ValueError):
                raise ValueError(f'"{name}" is not an encoding, as "cp1252" is') from None
        return name

    @field_validator("separator")
    @classmethod
    def _is_one_character(cls, mark: str | None) -> str | None:
        if mark == r"\t":  # what a shell or a single-quoted TOML string makes of a tab
            return "\t"
        if mark is not None and (len(mark) != 1 or mark.isalnum() or mark in '"\r\n.+-'):
            raise ValueError('a separator is one character, such as ",", ";", "\\t" or " "')
        return mark


def read_options(values: Mapping[str, Any]) -> ReadOptions:
    """Check the options that came as keyword arguments or from `--set`."""
    plain = {k: v.tolist() if hasattr(v, "tolist") else v for k, v in values.items()}
    try:
        return ReadOptions(**plain)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(
            f"{first['loc'][0]}: {first['msg']}. "
            f"The options of reading are {', '.join(ReadOptions.model_fields)}."
        ) from None
