"""Points, rays, spheres and capsules, which ask about the scene without being part of it."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Generic, Literal, TypedDict, Unpack, overload

import numpy as np

from . import _core
from ._arrays import CUDA, HOST, Input, Rows
from ._checks import U64_MAX, choice, real, whole
from ._state import State
from .cuda import Loan
from .errors import InvalidArgumentError
from .found import Found, RayHits, Touches
from .meshes import Body
from .results import A, DeviceMemory, Memory, packed

FINDS = ("nearest", "any", "all")  # in graze_find's order
FLAGS = {"in_world": 1, "signed": 2, "cull_back_faces": 4, "skip_leaving": 8}  # GRAZE_SEEK_*

Records = Literal["nearest", "all"]


class Sight(TypedDict, total=False):
    """Which meshes are seen, of those that are enabled."""

    world: int | None
    """Only those in this world, or in none."""
    only: Body | int | None
    """This one alone, whatever its settings."""
    ignore: Body | int | None
    """Not this one."""


class Seeking(Generic[A]):
    """The queries of points, rays, spheres and capsules. Many threads may be in these at once.

    They see the meshes at the start of their motion, and thickness plays no part. An array with one row gives it to all
    rows. All take these:

    mask    Sees the meshes whose group has a bit in it.
    world   Sees the meshes in this world, and those in none.
    only    Sees this mesh alone, whatever its settings.
    ignore  Does not see this mesh.

    All but closest_points take `find`. "nearest" gives a record for each row, "all" gives every record with `offsets`,
    and "any" gives only an array of booleans, which is quicker.
    """

    def __init__(self, state: State, memory: Memory[A]) -> None:
        self._state, self._memory = state, memory
        self._space = CUDA if isinstance(memory, DeviceMemory) else HOST

    def closest_points(
        self,
        points: Input,
        signed: bool = False,
        cutoff: float = math.inf,
        mask: int | None = None,
        **sight: Unpack[Sight],
    ) -> Touches[A]:
        """The nearest element to each of (n, 3) points.

        signed  Makes the distance negative inside the nearest mesh. The test of a closed mesh is exact. For an open one
                it is whether the winding number is above 1/2, and the flags have TouchFlag.BY_WINDING_NUMBER.
        cutoff  Nothing farther away is found. The distance is then infinity, or minus that if signed and inside.
        """
        seek = self._seek("nearest", mask, sight, signed=signed)
        with self._lending() as loans:
            rows = self._state.intake.reals(points, 3, "points", loans)
            block = self._state.read(self._state.session.closest_points, seek, rows, real(cutoff, "the cut-off"))
        return Touches(self._memory, block, len(rows), None, len(rows))

    @overload
    def cast_rays(
        self, origins: Input, directions: Input, max_t: Input = ..., mask: Input | None = ..., *,
        min_t: Input = ..., find: Records = ..., cull_back_faces: bool = ..., **sight: Unpack[Sight],
    ) -> RayHits[A]: ...  # fmt: skip
    @overload
    def cast_rays(
        self, origins: Input, directions: Input, max_t: Input = ..., mask: Input | None = ..., *,
        min_t: Input = ..., find: Literal["any"], cull_back_faces: bool = ..., **sight: Unpack[Sight],
    ) -> A: ...  # fmt: skip
    def cast_rays(
        self,
        origins: Input,
        directions: Input,
        max_t: Input = math.inf,
        mask: Input | None = None,
        *,
        min_t: Input = 0.0,
        find: str = "nearest",
        cull_back_faces: bool = False,
        **sight: Unpack[Sight],
    ) -> Any:
        """The triangles that rays hit. Which those are is exact, so no ray slips between two that share an edge.

        origins, directions   (n, 3). A direction may have any length but 0.
        min_t, max_t          Where to look, in lengths of the direction, both ends included: one number, or (n,).
        mask                  One, or one for each ray.
        cull_back_faces       Hits only triangles whose corners go anticlockwise as the ray sees them.
        """
        seek = self._seek(find, None, sight, cull_back_faces=cull_back_faces)
        masks = None
        if mask is not None:
            given = np.ravel(self._state.intake.on_host(mask, "mask"))
            masks = self._state.intake.indices(given, 1, "mask")
            if not np.all(given):  # C would take it for the default, which is the opposite of what it says
                raise InvalidArgumentError("mask is 0, with which a ray could hit nothing")
        if np.isscalar(max_t) and max_t == 0:  # which means no limit in a graze_ray, and so is likely to be a mistake
            raise InvalidArgumentError("max_t is 0, with which a ray could hit nothing but what it starts on")
        with self._lending() as loans:
            views = self._views(loans, {"origins": origins, "directions": directions}, {"min_t": min_t, "max_t": max_t})
            return self._find(self._state.session.trace_rays, RayHits, seek, find, views | {"mask": masks})

    @overload
    def overlap_capsules(
        self, centres: Input, radii: Input, other_centres: Input | None = ..., *,
        find: Records = ..., mask: int | None = ..., **sight: Unpack[Sight],
    ) -> Touches[A]: ...  # fmt: skip
    @overload
    def overlap_capsules(
        self, centres: Input, radii: Input, other_centres: Input | None = ..., *,
        find: Literal["any"], mask: int | None = ..., **sight: Unpack[Sight],
    ) -> A: ...  # fmt: skip
    def overlap_capsules(
        self,
        centres: Input,
        radii: Input,
        other_centres: Input | None = None,
        *,
        find: str = "nearest",
        mask: int | None = None,
        **sight: Unpack[Sight],
    ) -> Any:
        """The elements that spheres touch, or with `other_centres`, capsules. The nearest is the deepest."""
        return self._capsules(self._seek(find, mask, sight), find, centres, other_centres, radii, None)

    @overload
    def sweep_capsules(
        self, centres: Input, radii: Input, motions: Input, other_centres: Input | None = ..., *,
        find: Records = ..., skip_leaving: bool = ..., mask: int | None = ..., **sight: Unpack[Sight],
    ) -> Touches[A]: ...  # fmt: skip
    @overload
    def sweep_capsules(
        self, centres: Input, radii: Input, motions: Input, other_centres: Input | None = ..., *,
        find: Literal["any"], skip_leaving: bool = ..., mask: int | None = ..., **sight: Unpack[Sight],
    ) -> A: ...  # fmt: skip
    def sweep_capsules(
        self,
        centres: Input,
        radii: Input,
        motions: Input,
        other_centres: Input | None = None,
        *,
        find: str = "nearest",
        skip_leaving: bool = False,
        mask: int | None = None,
        **sight: Unpack[Sight],
    ) -> Any:
        """The elements that spheres or capsules touch as they move by `motions`. None is missed, and no time is late.

        skip_leaving  Leaves out what is touched at the start, unless the motion goes into it.
        """
        if motions is None:
            raise InvalidArgumentError("motions: an array is needed; overlap_capsules is for those that stand still")
        seek = self._seek(find, mask, sight, skip_leaving=skip_leaving)
        return self._capsules(seek, find, centres, other_centres, radii, motions)

    def _capsules(
        self, seek: _core.Seek, find: str, centres: Input, others: Input | None, radii: Input, motions: Input | None
    ) -> Any:
        with self._lending() as loans:
            views = self._views(loans, {"centres": centres, "other_centres": others}, {"radii": radii})
            views |= self._views(loans, {"motions": motions}, {})
            return self._find(self._state.session.seek_capsules, Touches, seek, find, views)

    def _seek(self, find: str, mask: int | None, sight: Sight, **options: bool) -> _core.Seek:
        if unknown := sight.keys() - Sight.__annotations__.keys():
            raise TypeError(f"this query has no keyword {min(unknown)!r}")

        def id_of(mesh: Body | int | None, name: str) -> int:
            if mesh is None:
                return 0
            return mesh._id_in(self._state) if isinstance(mesh, Body) else whole(mesh, name, 1, U64_MAX)

        world = sight.get("world")
        flags = sum(FLAGS[name] for name, is_on in (options | {"in_world": world is not None}).items() if is_on)
        return _core.Seek(
            flags,
            choice(find, FINDS, "find"),
            self._space,
            0 if mask is None else whole(mask, "mask", 1),
            0 if world is None else whole(world, "world"),
            id_of(sight.get("only"), "only"),
            id_of(sight.get("ignore"), "ignore"),
        )

    @contextmanager
    def _lending(self) -> Iterator[list[Loan]]:
        loans: list[Loan] = []
        try:
            yield loans
        finally:
            for loan in loans:
                loan.end()

    def _views(
        self, loans: list[Loan], vectors: dict[str, Input | None], scalars: dict[str, Input]
    ) -> dict[str, Rows | None]:
        reals = self._state.intake.reals
        views = {name: None if value is None else reals(value, 3, name, loans) for name, value in vectors.items()}
        for name, value in scalars.items():
            is_one = np.isscalar(value) or (isinstance(value, np.ndarray) and value.ndim == 0)
            views[name] = np.array([real(value, name)]) if is_one else reals(value, 1, name, loans)
        return views

    def _find(
        self, call: Callable[..., Any], kind: type[Found[A]], seek: _core.Seek, find: str, views: dict[str, Rows | None]
    ) -> Any:
        lengths = {name: len(view) for name, view in views.items() if view is not None}
        counts = set(lengths.values()) - {1}
        if len(counts) > 1:
            given = ", ".join(f"{length} for {name}" for name, length in lengths.items())
            raise InvalidArgumentError(f"the arrays differ in their rows: {given}")
        rows = counts.pop() if counts else 1
        # To C, an optional view with no rows is the default, so a batch of none is given no views at all.
        given_views = tuple(views.values()) if rows else (None,) * len(views)
        block, offsets, count = self._state.read(call, seek, rows, given_views)
        if find == "any":
            return packed(self._memory, block, np.bool_, rows)
        return kind(self._memory, block, rows, offsets, count)
