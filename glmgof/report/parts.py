"""The parts of a report, each computed when it is first read."""

from collections.abc import Callable
from functools import partial
from typing import Any


class Parts:
    """A part that was given neither a value nor a function is None."""

    def __init__(self, values: dict[str, Any] | None = None, /, **makers: Callable[[], Any]):
        self._values, self._makers = dict(values or {}), makers

    def __getitem__(self, name: str) -> Any:
        if name not in self._values and name in self._makers:
            self._values[name] = self._makers[name]()
        return self._values.get(name)

    def computed(self) -> dict[str, Any]:
        return {name: self[name] for name in (*self._values, *self._makers)}

    def with_part(self, name: str, maker: Callable[[], Any]) -> "Parts":
        return Parts(**self.changed()._makers, **{name: maker})

    def changed(self, **changes: Callable[[Any], Any]) -> "Parts":
        """The same parts, some of them through a function. Nothing is computed yet."""

        def made(name: str) -> Any:
            return changes[name](self[name]) if name in changes else self[name]

        return Parts(**{name: partial(made, name) for name in (*self._values, *self._makers)})
