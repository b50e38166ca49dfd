"""What a user can say about a data file when the file alone does not settle it."""

import codecs
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, StrictInt, StrictStr, field_validator

__all__ = ["ReadOptions"]


class ReadOptions(BaseModel):
    """None means "work it out from the file". Positions count the file's columns from 0."""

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
        default=None, description="Which array of an NPZ or MAT file to read."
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
