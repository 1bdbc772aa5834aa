"""Declaring the values that are made by the thousand in each dispatch."""

from dataclasses import dataclass, field
from typing import TypeVar, dataclass_transform

T = TypeVar("T")


@dataclass_transform(frozen_default=True, kw_only_default=True, field_specifiers=(field,))
def value(cls: type[T]) -> type[T]:
    """A dataclass that only the type checker holds frozen. A truly frozen one takes far longer to make."""
    return dataclass(slots=True, kw_only=True, unsafe_hash=True)(cls)
