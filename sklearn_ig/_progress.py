"""Progress on standard error, for `verbose`."""

import sys
import time

# Seconds between two reports: of a bar, which is redrawn in place, and of lines, which add up.
_BAR, _LINES = 0.2, 1.0


class Progress:
    """A bar for `total` pieces of work, or lines for work of unknown length."""

    def __init__(self, label: str, total: int, verbose: int) -> None:
        self.label, self.total, self.verbose, self.shown = label, total, verbose, 0.0

    def show(self, done: int) -> None:
        if self._is_due(_BAR, always=done == self.total):
            line = f"\r{self.label} [{'#' * (30 * done // self.total):.<30}] {done}/{self.total}"
            print(line, end="\n" if done == self.total else "", file=sys.stderr, flush=True)

    def say(self, line: str, *, always: bool = False) -> None:
        if self._is_due(_LINES, always=always):
            print(f"{self.label}, {line}", file=sys.stderr, flush=True)

    def _is_due(self, pause: float, *, always: bool) -> bool:
        is_due = bool(self.verbose) and (always or time.monotonic() > self.shown + pause)
        self.shown = time.monotonic() if is_due else self.shown
        return is_due
