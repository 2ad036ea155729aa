"""The rules that give each channel its group of neighbours."""

import logging
from collections.abc import Sequence
from functools import cache

import numpy as np

from dci_torch.data.channels import grid_cell, is_standard_cap, locate, standard_name
from dci_torch.errors import InputError, check_choice, check_count, listing

log = logging.getLogger(__name__)

RULES = ("grid", "mirrored", "nearest", "single", "custom")


def make_groups(
    channels: Sequence[str],
    rule: str = "grid",
    size: int = 4,
    members: Sequence[Sequence[str]] | None = None,
    positions: np.ndarray | None = None,
) -> np.ndarray:
    """Give each channel a group of its neighbours.

    Parameters
    ----------
    channels : list of str
        The names, in any usual spelling.
    rule : {"grid", "mirrored", "nearest", "single", "custom"}
        "grid" takes the right, lower and lower-right neighbours, and "mirrored" the opposite ones.
    size : int
        The channels in a group. The nearest fill it up.
    members : list of list of str, optional
        The groups of the rule "custom".
    positions : ndarray, shape (n_channels, 3), optional
        NaN where unknown. By default the names give them.

    Returns
    -------
    ndarray of int, shape (n_groups, size)
        Indices into `channels`. Each group starts with its own channel.

    Examples
    --------
    >>> make_groups(["C3", "Cz", "C4"], size=2).tolist()
    [[0, 1], [1, 2], [2, 1]]
    """
    check_choice("groups", rule, RULES)
    check_count("groups.size", size, most=256)
    names = [standard_name(name) for name in channels]
    if rule == "custom":
        return _custom(list(channels), members)
    size = 1 if rule == "single" else min(size, len(names))
    positions = locate(names) if positions is None else positions
    unplaced = [name for name, place in zip(names, positions, strict=True) if np.isnan(place[0])]
    if unplaced and size > 1:
        _say_once(
            f"No position is known for {listing(unplaced, 6)}: their groups follow the order of "
            "the names. data.montage or data.rename gives them positions."
        )
    on_grid = rule in ("grid", "mirrored") and is_standard_cap(names)
    cells = [grid_cell(name) if on_grid else None for name in names]
    groups = []
    for own, ranking in enumerate(_by_distance(positions)):
        square = _square(own, cells, 1 if rule == "grid" else -1)
        groups.append(list(dict.fromkeys([own, *square, *ranking]))[:size])
    return np.array(groups, dtype=np.int64)


@cache
def _say_once(message: str) -> None:
    """Groups are made anew in every fold and for every candidate of a search."""
    log.warning(message)


def _by_distance(positions: np.ndarray) -> np.ndarray:
    """(n_channels, n_channels): the channels from nearest to farthest. positions: (n_channels, 3).

    Channels without a position come last, in the order that follows the row's own.
    """
    distance = np.linalg.norm(positions[:, None] - positions, axis=-1).round(6)
    index = np.arange(len(positions))
    following = (index - index[:, None]) % len(index)
    return np.lexsort((following, np.nan_to_num(distance, nan=np.inf)))


def _square(own: int, cells: Sequence[tuple[int, int] | None], direction: int) -> list[int]:
    """The right, lower and lower-right neighbours (or their mirror images) that the cap has."""
    taken = {cell: index for index, cell in enumerate(cells) if cell}
    if (cell := cells[own]) is None:
        return []
    row, column = cell
    # A sparse cap skips every second row and column of the 10-10 grid.
    for step in (direction, 2 * direction):
        wanted = [(row, column + step), (row + step, column), (row + step, column + step)]
        if found := [taken[place] for place in wanted if place in taken]:
            return found
    return []


def find_channels(option: str, wanted: object, channels: Sequence[str]) -> list[int]:
    """The indices of the channel, or the list of channels, that a user named in any spelling."""
    wanted = wanted if isinstance(wanted, list | tuple) else [wanted]
    if not wanted:
        raise InputError(f"{option} is empty. List channels, such as [C3,C4].")
    names = [str(name) if name in channels else standard_name(str(name)) for name in wanted]
    if unknown := [name for name in names if name not in channels]:
        raise InputError(
            f"{option} names {listing(unknown)}, which the data lack. "
            f"Choose from: {listing(channels, 64)}."
        )
    return [channels.index(name) for name in names]


def _custom(channels: list[str], members: Sequence[Sequence[str]] | None) -> np.ndarray:
    nested = isinstance(members, Sequence) and all(isinstance(g, list | tuple) for g in members)
    if not members or not nested or len({len(group) for group in members} | {0}) != 2:
        raise InputError(
            "groups.members must list groups of equal size, such as [[C3,Cz],[O1,O2]]."
        )
    return np.array([find_channels("groups.members", group, channels) for group in members])
