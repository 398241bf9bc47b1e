"""The errors that mmp raises on purpose. Each names a place, a cause and a remedy."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class MmpError(Exception):
    """Base of mmp's errors. `place` runs from the outside in, for instance file, setup, link."""

    def __init__(self, cause: str, remedy: str = "", place: tuple[str, ...] = ()) -> None:
        super().__init__(cause, remedy, place)
        self.cause = cause
        self.remedy = remedy
        self.place = place

    def __str__(self) -> str:
        return ": ".join((*self.place, self.cause)) + (f"\n{self.remedy}" if self.remedy else "")


class InputError(MmpError, ValueError):
    """A plan, a file or an argument cannot be used as it stands."""


class SolverError(MmpError):
    """A numerical method gave no answer that can be trusted."""


class PlanWarning(UserWarning):
    """A plan can be analysed, but may not say what its author meant."""


@contextmanager
def within(place: str) -> Iterator[None]:
    """Put `place` in front of the place of any error raised in the block."""
    try:
        yield
    except MmpError as error:
        error.place = (place, *error.place)
        raise


def suggest(word: str, valid: Iterable[str], label: str) -> str:
    """A remedy for an unknown name: the nearest valid one, then the list of them."""
    names = list(valid)
    by_folded = {name.casefold(): name for name in names}
    near = difflib.get_close_matches(word.strip().casefold(), by_folded, n=1, cutoff=0.62)
    guess = f'Did you mean "{by_folded[near[0]]}"? ' if near else ""
    shown = ", ".join(names[:30]) + (f" and {len(names) - 30} more" if len(names) > 30 else "")
    return f"{guess}{label}: {shown or 'none'}."
