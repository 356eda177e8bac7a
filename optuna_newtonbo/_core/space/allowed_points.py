"""The points that one trial may take: untried ones, with its fixed parameters as given."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from optuna_newtonbo._core.arrays import Array, Mask
from optuna_newtonbo._core.space.conditions import Condition, unused_columns, without_unused
from optuna_newtonbo._core.space.cube import CHOSEN, Cube

_MAX_NEIGHBOURS = 256
# The lengths of random moves, as shares of the cube's side.
_SCALES = np.geomspace(1, 1e-3, 32)[:, None]
# To find any valid point: the points in a draw, the most draws, and the moves after a find.
_DRAWN, _MAX_DRAWS, _WALK = 256, 256, 32


@dataclass(frozen=True)
class AllowedPoints:
    cube: Cube
    # For each parameter, its number (see Cube) if it is fixed, and NaN if it is free.
    fixed: Array
    # Says for each row whether no trial has taken that point.
    is_new: Callable[[Array], Mask]
    conditions: list[Condition]
    # Each parameter as it is in the best trial that has it.
    best_values: Array
    # Says for each row whether the user's ``is_valid`` allows that point.
    limits: Callable[[Array], Mask] | None = None

    @cached_property
    def free(self) -> Mask:
        """The columns of the parameters that are not fixed."""
        return self.cube.per_column(np.isnan(self.fixed))

    @cached_property
    def given(self) -> Array:
        return np.clip(self.cube.encode(self.fixed[None])[0], -1, 2)

    @cached_property
    def best_snapped(self) -> Array:
        return np.where(self.free, self.cube.snap(self.best_values[None])[0], self.given)

    def unused(self, X: Array) -> Mask:
        return unused_columns(self.conditions, self.cube, X)

    def movable(self, x: Array) -> Mask:
        """The free columns that the objective will read at x."""
        return self.free & ~self.unused(x[None])[0]

    def snap(self, X: Array) -> Array:
        X = self.cube.snap(X)
        return without_unused(
            self.conditions, self.cube, X if self.free.all() else np.where(self.free, X, self.given)
        )

    def completed(self, x: Array) -> Array:
        """x with its unused parameters at their best values, in case the script asks for them."""
        if not self.conditions:
            return x
        return np.where(self.unused(x[None])[0], self.best_snapped, x)

    def is_valid(self, X: Array) -> Mask:
        return np.ones(len(X), bool) if self.limits is None else self.limits(X)

    def first_open(self, X: Array) -> Array | None:
        """The first row that is new and valid."""
        return self._first_valid(X[self.is_new(X)])

    def _first_valid(self, X: Array) -> Array | None:
        for batch in (X[:1], X[1:16], X[16:]):
            if len(batch) and (valid := self.is_valid(batch)).any():
                return batch[valid.argmax()]
        return None

    def neighbours(self, x: Array, rng: np.random.Generator) -> Array:
        """Points that differ from x, a snapped one, by one grid step or by one choice."""
        cube, unused = self.cube, self.unused(x[None])[0]
        steps = [cube.grid_moves(x[None], way)[0] for way in (-1, 1) if len(cube.grid)]
        columns = np.concatenate([cube.grid, cube.grid, np.arange(cube.n_ordered, cube.dim)])
        values = np.concatenate([*steps, np.full(cube.dim - cube.n_ordered, CHOSEN)])
        moves = np.flatnonzero((self.free & ~unused)[columns] & (values != x[columns]))
        if len(moves) > _MAX_NEIGHBOURS:
            moves = rng.choice(moves, _MAX_NEIGHBOURS, replace=False)
        changed = cube.owners == cube.owners[columns[moves], None]
        moved = np.where(changed, 0, np.where(unused, self.best_snapped, x))
        moved[np.arange(len(moves)), columns[moves]] = values[moves]
        return without_unused(self.conditions, self.cube, moved)

    def untried_near(self, x: Array, rng: np.random.Generator) -> Array:
        """x if it is new and valid, else such a point near it; x if none is easily found."""
        x = self.snap(x[None])[0]
        spreads, shape = _SCALES[::-1], (len(_SCALES), len(x))
        for make_candidates in (
            lambda: x[None],
            lambda: rng.permutation(self.neighbours(x, rng)),
            lambda: self.snap(self.completed(x) + spreads * rng.normal(size=shape)),
        ):
            if (found := self.first_open(make_candidates())) is not None:
                return found
        return x

    def any_valid(self, known: Array, rng: np.random.Generator) -> Array | None:
        """A random valid point, and a new one if possible. ``known`` holds tried points."""
        drawn = self.snap(self.cube.random(_DRAWN, rng))
        if (x := self.first_open(drawn)) is not None:
            return x
        # The valid part is small. Find a point in it, and walk away from that.
        skewed = (self._skewed(rng) for _ in range(_MAX_DRAWS))
        pools = chain([rng.permutation(known), drawn], skewed)
        x = next((x for x in map(self._first_valid, pools) if x is not None), None)
        return None if x is None else self._walk(x, rng)

    def _walk(self, x: Array, rng: np.random.Generator) -> Array:
        for _ in range(_WALK):
            targets = self.cube.random(len(_SCALES), rng)
            few = rng.random((len(self.cube.first_columns), len(targets))) < 2 / len(
                self.cube.first_columns
            )
            start = self.completed(x)
            shares = np.where(self.cube.ordered, np.sqrt(_SCALES), 1)
            moved = self.snap(start + self.cube.per_column(few).T * shares * (targets - start))
            x = found if (found := self.first_open(moved)) is not None else x
        return x

    def _skewed(self, rng: np.random.Generator) -> Array:
        """Random points that are often small, large or sorted, as many validity rules demand."""
        X = self.cube.random(_DRAWN, rng)
        U = X[:, : self.cube.n_ordered]
        in_order = rng.random(len(X)) < 0.25
        U[in_order] = np.sort(U[in_order], axis=1)
        U *= np.exp(-rng.exponential(2.0, (len(X), 1)))
        U[::2] = 1 - U[::2]
        return self.snap(X)
