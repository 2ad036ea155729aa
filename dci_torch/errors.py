"""The one error that users are meant to see, and the checks of options that raise it."""

import inspect
import math
from collections.abc import Callable, Collection, Iterable, Mapping
from numbers import Integral, Real
from typing import Any, TypeVar

T = TypeVar("T")
R = TypeVar("R")

# A part, given by its name or as {"name": ..., option: value, ...}.
Spec = str | Mapping[str, Any]
_MOST_LINES = 20


class InputError(ValueError):
    """Bad input. The message names the file or option, the cause and the fix."""


class UnknownPart(InputError):
    """A head, feature, selector or model is named that is not registered."""

    def __init__(self, message: str, part: str = "") -> None:
        super().__init__(message)
        self.part = part


def listing(items: Iterable[object], most: int = 12) -> str:
    """Join items for a message, cutting a long list short."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def check_choice(option: str, value: object, choices: Collection[object]) -> None:
    if value not in list(choices):
        raise InputError(f"{option}={value} is unknown. Choose from: {listing(choices, 30)}.")


def check_flag(option: str, value: object) -> None:
    check_choice(option, value, (True, False))


def check_count(option: str, value: Any, least: int = 1, most: float = 1e6) -> None:
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not (whole and least <= value <= most):
        raise InputError(
            f"{option}={value} is impossible. Give a whole number from {least} to {most:.0f}."
        )


def check_number(option: str, value: Any, least: float = 0, most: float = 1e6) -> None:
    real = isinstance(value, Real) and not isinstance(value, bool)
    if not (real and math.isfinite(value) and least <= value <= most):
        raise InputError(f"{option}={value} is impossible. Give a number from {least} to {most:g}.")


def check_list(option: str, values: Any, check: Callable[[str, Any], None]) -> None:
    if not isinstance(values, list | tuple) or not values:
        raise InputError(f"{option}={values} is no list. Write it as [a,b].")
    for value in values:
        check(option, value)


def split_spec(spec: Spec) -> tuple[str, dict[str, Any]]:
    """Return the name of a part and its options."""
    options = dict(spec) if isinstance(spec, Mapping) else {"name": spec}
    return str(options.pop("name", None)), options


def build(option: str, spec: Spec, makers: Mapping[str, Callable[..., T]]) -> T:
    """Make the part that `spec` names. Only `makers` can be called, whatever a file asks for."""
    name, options = split_spec(spec)
    try:
        check_choice(option, name, makers)
    except InputError as error:
        named = not isinstance(spec, Mapping) or "name" in spec
        raise (UnknownPart(str(error), f"{option}={name}") if named else error) from None
    try:
        inspect.signature(makers[name]).bind(**options)
    except TypeError as error:
        raise InputError(f"{option}={name} {error}. Check the option's spelling.") from None
    return makers[name](**options)


def try_each(work: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """Apply `work` to every item, and report all bad ones together."""
    results, problems = [], []
    for item in items:
        try:
            results.append(work(item))
        except InputError as error:
            if str(error) not in problems:
                problems.append(str(error))
    if problems:
        raise InputError(_together(problems))
    return results


def _together(problems: list[str]) -> str:
    """One line for each cause, with the places that have it. A message reads `place: cause`."""
    places: dict[str, list[str]] = {}
    for problem in problems:
        place, _, cause = problem.partition(": ")
        places.setdefault(cause or problem, []).append(place if cause else "")
    lines = [
        f"{listing(own, 2)} ({len(own)} times): {cause}"
        if len(own) > 1
        else ": ".join(filter(None, (own[0], cause)))
        for cause, own in places.items()
    ]
    if len(lines) == 1:
        return lines[0]
    rest = [f"and {len(lines) - _MOST_LINES} more"] if len(lines) > _MOST_LINES else []
    return "\n  - ".join([f"{len(problems)} problems:", *lines[:_MOST_LINES], *rest])
