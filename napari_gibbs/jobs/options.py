"""Settings fields that carry their own label, help and range, for every front end to share."""

import dataclasses
import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Option:
    """What users are told of one setting, and the values it may take besides None."""

    label: str
    help: str
    kind: type
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = ()
    check: Callable[[str, Any], Any] | None = None  # in place of that of its kind

    def checked(self, name: str, value: Any) -> Any:
        """Return `value` as a plain Python value, or say what is wrong with it."""
        if self.check:
            return self.check(name, value)
        if self.choices:
            if not isinstance(value, str) or value not in self.choices:
                raise ValueError(f"{name} is {value!r}. Choose from {', '.join(self.choices)}.")
            return value
        if self.kind is tuple:
            return _numbers(name, value)
        if self.kind is bool:
            if not isinstance(value, bool | np.bool_):
                raise ValueError(f"{name} is {value!r}. Give True or False.")
            return bool(value)
        wanted = numbers.Integral if self.kind is int else numbers.Real
        if not (isinstance(value, wanted) and self._holds(float(value))):
            kind = "a whole number" if self.kind is int else "a number"
            span = f"from {self.low:g} to {self.high:g}" if self.high < math.inf else "above 0"
            raise ValueError(f"{name} is {value!r}. Give {kind} {span}.")
        return self.kind(value)

    def _holds(self, value: float) -> bool:
        return math.isfinite(value) and self.low <= value <= self.high


def _numbers(name: str, values: Any) -> tuple[float | None, ...]:
    try:
        result = tuple(None if v is None else float(v) for v in values)
        if not isinstance(values, str) and all(v is None or math.isfinite(v) for v in result):
            return result
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{name} is {values!r}. Give a list of finite numbers, with None for 'fit'.")


def option(
    default: Any,
    label: str,
    help: str,
    kind: type,
    low: float = -math.inf,
    high: float = math.inf,
    choices: tuple[str, ...] = (),
    check: Callable[[str, Any], Any] | None = None,
) -> Any:
    """Declare a dataclass field. A default of None means that the value is fitted."""
    declared = Option(label, help, kind, low, high, choices, check)
    return dataclasses.field(default=default, metadata={"option": declared})


def options_of(settings: Any) -> dict[str, Option]:
    """Return the options of a settings class or instance, by field name."""
    return {field.name: field.metadata["option"] for field in dataclasses.fields(settings)}


def check_options(settings: Any) -> None:
    """Validate and normalise a frozen settings object; for its ``__post_init__``."""
    for field in dataclasses.fields(settings):
        value = getattr(settings, field.name)
        if value is not None or field.default is not None:
            checked = field.metadata["option"].checked(field.name, value)
            object.__setattr__(settings, field.name, checked)
