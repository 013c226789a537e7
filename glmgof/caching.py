"""Keep a result with the object that it was computed from."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def remembered(compute: Function) -> Function:
    """Keep the result with the first argument, so that all tests of one model share the work."""

    @wraps(compute)
    def recall(owner: Any, *arguments: Any) -> Any:
        key = (compute, *arguments)
        if key not in owner._cache:
            owner._cache[key] = compute(owner, *arguments)
        return owner._cache[key]

    return cast(Function, recall)
