"""Joining equal blocks two by two, so that the unknowns between them become private to a larger shared block."""

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Ints, label_rows
from adaptcut.strategies.linear_solvers.blocks import Block, BlockMatrix

_FEWEST_TILES = 24
"""Fewer equal tiles than this save less than it costs to find them."""

_WIDEST_TILE = 100
"""A tile has about twice the unknowns of its blocks. Past this many, a sparse factorisation gains nothing more."""


def tiled(matrix: BlockMatrix) -> BlockMatrix | None:
    """The matrix with each square of four equal blocks as one, or None if there are too few such squares."""
    found = [_squares(block) for block in matrix.blocks]
    if not any(found):
        return None
    uses = np.bincount(np.concatenate([block.dofs.ravel() for block in matrix.blocks]), minlength=matrix.size + 1)
    uses[-1] = -1  # Padding is never private.
    tiles, rest = [], []
    for block, candidates in zip(matrix.blocks, found, strict=True):
        left = np.ones(len(block.member), bool)
        for squares in candidates:
            tile, joined = _tile(block, squares, uses)
            if len(joined) >= _FEWEST_TILES and len(tile.private):
                tiles.append(tile)
                left[joined] = False
        if left.any():
            rest.append(block if left.all() else _part(block, left))
    return attrs.evolve(matrix, blocks=(*rest, *tiles)) if tiles else None


def _squares(block: Block) -> list[Ints]:
    """For each matrix that has enough of them, its users in aligned squares, (n, 4)."""
    if block.extent is None or 2 * block.dofs.shape[1] > _WIDEST_TILE:
        return []
    found = []
    for member in np.flatnonzero(np.bincount(block.member) >= 4 * _FEWEST_TILES):
        rows = np.flatnonzero(block.member == member)
        position, extent = block.position[rows], block.extent[rows]
        # Centres lie at whole or half steps from the origin, so a quarter step keeps them clear of the rounding.
        column, row = (np.floor(part(position) / part(extent) + 0.25).astype(int) for part in (np.real, np.imag))
        first, square = label_rows(extent.real, column >> 1, row >> 1)
        squares = np.full((len(first), 4), -1)
        squares[square, (column & 1) + 2 * (row & 1)] = rows
        squares = squares[squares.min(axis=1) >= 0]
        if len(squares) >= _FEWEST_TILES:
            found.append(squares)
    return found


def _tile(block: Block, squares: Ints, uses: Ints) -> tuple[Block, Ints]:
    """The block of the squares that are connected as the middle one is, and those squares."""
    dofs = block.dofs[squares].reshape(len(squares), -1)
    model, source, column, count = np.unique(
        dofs[len(dofs) // 2], return_index=True, return_inverse=True, return_counts=True
    )
    # An unknown is private to a square if all its uses are within it.
    distinct = dofs[:, source]
    private = np.flatnonzero(uses[model] == count)
    # A square is like the model if it repeats unknowns in the same places, and has the same ones to itself.
    alike = np.all(distinct[:, column] == dofs, axis=1) & np.all(uses[distinct[:, private]] == count[private], axis=1)
    squares = squares[alike]
    matrix = np.zeros((len(model), len(model)))
    for columns in column.reshape(4, -1):
        np.add.at(matrix, (columns[:, None], columns), block.matrices[block.member[squares[0, 0]]])
    assert block.extent is not None
    member, floating = np.zeros(len(squares), int), np.zeros(len(squares), bool)
    position = block.position[squares].mean(axis=1)
    extent = 2 * block.extent[squares[:, 0]]
    return Block(matrix[None], member, distinct[alike], private, floating, position, extent), squares


def _part(block: Block, rows: Bools) -> Block:
    """Some of the blocks, with only the matrices that they use."""
    used, member = np.unique(block.member[rows], return_inverse=True)
    extent = None if block.extent is None else block.extent[rows]
    return Block(
        block.matrices[used],
        member,
        block.dofs[rows],
        block.private,
        block.floating[rows],
        block.position[rows],
        extent,
    )
