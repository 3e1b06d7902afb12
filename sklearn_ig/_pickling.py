"""The format version that a pickled model carries, and the migrations between versions."""

from collections.abc import Callable
from typing import Any

FORMAT_VERSION = 3
_KEY = "_sklearn_ig_format"

# MIGRATIONS[n](model_class, state) turns the state of format n into that of format n + 1.
MIGRATIONS: dict[int, Callable[[Any, dict[str, Any]], dict[str, Any]]] = {
    1: lambda kind, state: kind._from_format_1(state),
    2: lambda kind, state: kind._from_format_2(state),
}


class VersionedState:
    """Stamps the pickled state, and brings an older one up to date when it is loaded."""

    @classmethod
    def _from_format_1(cls, state: dict[str, Any]) -> dict[str, Any]:
        """A class whose arguments or attributes have changed since then extends this."""
        return state

    @classmethod
    def _from_format_2(cls, state: dict[str, Any]) -> dict[str, Any]:
        return state

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), _KEY: FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop(_KEY)
        if version > FORMAT_VERSION:
            raise ValueError(
                f"This {type(self).__name__} was saved in format {version}, but this release of sklearn-ig "
                f"reads formats up to {FORMAT_VERSION}. Upgrade sklearn-ig."
            )
        for step in range(version, FORMAT_VERSION):
            state = MIGRATIONS[step](type(self), state)
        vars(self).update(state)
