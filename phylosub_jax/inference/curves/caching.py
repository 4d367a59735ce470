"""`cached_property` without the lock that Python 3.11's takes on every first use, which the tree moves feel."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any


class _CachedProperty:
    def __init__(self, compute: Callable[[Any], Any]) -> None:
        self._compute, self._name = compute, compute.__name__

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        if instance is None:
            return self
        value = instance.__dict__[self._name] = self._compute(instance)
        return value


if TYPE_CHECKING:
    cached_property = functools.cached_property
else:
    cached_property = _CachedProperty
