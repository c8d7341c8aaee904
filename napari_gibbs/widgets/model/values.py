"""Single values and a job's settings, which say when they change."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any, Generic, TypeVar

from psygnal import Signal

from napari_gibbs.jobs.options import options_of

T = TypeVar("T")


class Value(Generic[T]):
    changed = Signal()

    def __init__(self, value: T) -> None:
        self._value = value

    @property
    def value(self) -> T:
        return self._value

    @value.setter
    def value(self, value: T) -> None:
        if value != self._value:
            self._value = value
            self.changed.emit()


class Settings:
    """The fields of a settings dataclass, which need not make sense together yet.

    `lengths` names, for a field that is a list, the field that says how long it is.
    """

    changed = Signal(str)  # the field's name

    def __init__(self, kind: Any, lengths: Mapping[str, str] | None = None) -> None:
        self.options, self.lengths = options_of(kind), dict(lengths or {})
        self.defaults = {field.name: field.default for field in dataclasses.fields(kind)}
        self._kind, self._values = kind, dict(self.defaults)
        self._mistakes: dict[str, str] = {}

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def values(self) -> dict[str, Any]:
        return dict(self._values)

    def set(self, values: Mapping[str, Any]) -> None:
        """Set some fields, in their order: one may give the length of another."""
        for name in (name for name in self._values if name in values):
            value, was_wrong = self._fitted_in(name, values[name]), self._mistakes.pop(name, None)
            if value != self._values[name] or was_wrong:
                self._values[name] = value
                self.set({n: self[n] for n, length in self.lengths.items() if length == name})
                self.changed.emit(name)

    def reset(self, names: Iterable[str]) -> None:
        self.set({name: self.defaults[name] for name in names})

    def refuse(self, name: str, message: str) -> None:
        """Note that what was typed for a field is no value."""
        self._mistakes[name] = message
        self.changed.emit(name)

    def is_mistyped(self, name: str) -> bool:
        return name in self._mistakes

    def pins(self) -> dict[str, Any]:
        """Return the values that are set in place of fitted ones."""
        fitted = (n for n, o in self.options.items() if self.defaults[n] is None and not o.check)
        lists = (n for n in fitted if self.options[n].kind is not tuple or n in self.lengths)
        return {name: self[name] for name in lists if self[name] is not None}

    def current(self, leave_out: Iterable[str] = ()) -> Any:
        """Return the dataclass, or raise a ValueError that names fields by their labels."""
        names = self._values.keys() - set(leave_out)
        try:
            for name in names & self._mistakes.keys():
                raise ValueError(self._mistakes[name])
            return self._kind(**{name: self[name] for name in names})
        except ValueError as error:
            message = str(error)
            for name, option in self.options.items():
                if "_" in name or message.startswith(name):
                    message = message.replace(name, f"'{option.label}'")
            raise ValueError(message) from error

    def _fitted_in(self, name: str, value: Any) -> Any:
        """Return a value in its field's range and length. Some come from layers' metadata."""
        option = self.options[name]
        if value is None:
            return None
        if name in self.lengths:
            count = self[self.lengths[name]]
            value = (*value, *[None] * count)[:count]
            return None if all(one is None for one in value) else value
        if option.kind in (int, float):
            return option.kind(min(max(value, option.low), option.high))
        return value
