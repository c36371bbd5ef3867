"""The queries for pairs. A Context's give NumPy arrays, and those of its `on_device` give arrays on the GPU."""

from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from . import _core
from ._arrays import REAL_TYPES, TYPES
from ._checks import Array, choice, real
from .errors import InvalidArgumentError
from .results import A, Contacts, Intersections, Raw, Result, Step, packed
from .seeking import Seeking

KINDS = {"intersect": 1, "proximity": 2, "ccd": 3}  # graze_query_kind
REPORTS = ("all", "count", "any", "earliest", "vertex_times", "worlds", "clearance")  # in graze_report's order
FLAGS = {  # GRAZE_QUERY_*
    "skip_neighbours": 1,
    "segments": 2,
    "skip_initial": 4,
    "stencils": 16,
    "by_vertex": 32,
    "hold_initial": 64,
    "stop_obstacles": 128,
    "arcs": 256,
}

Pairs: TypeAlias = Result[Any] | Array


class Question(NamedTuple):
    """A query in the terms of C, and what its result must know to name its arrays."""

    kind: int
    query: _core.Query
    report: str
    extras: tuple[str, ...]


def question(
    kind: str, memory: int, report: str, distance: float, tolerance: float | None, **options: bool
) -> Question:
    """`options` are some of FLAGS. A report without records has no stencils, so those are asked for only if it has."""
    if "stencils" in options:
        options["stencils"] = (options["stencils"] or options["by_vertex"]) and report in ("all", "earliest")
    chosen = [name for name, is_on in options.items() if is_on]
    query = _core.Query(
        sum(FLAGS[name] for name in chosen),
        choice(report, REPORTS, "report"),
        memory,
        real(distance, "the separation" if kind == "ccd" else "the distance"),
        0.0 if tolerance is None else real(tolerance, "the tolerance"),
    )
    return Question(KINDS[kind], query, report, (*chosen, "timed") if kind == "ccd" else tuple(chosen))


class Queries(Seeking[A]):
    """The queries. Their answers are the same bytes on every method, back end and thread count.

    All those for pairs take these:

    report  "all" makes every record. The others make none: "count" gives len(), "any" a len() of 0 or 1, and "worlds"
            the count in each world.
    pairs   An earlier result, or make_pairs. Only those pairs are tested, and the filters still apply.
    """

    def intersect(
        self,
        *,
        skip_neighbours: bool = False,
        segments: bool = False,
        report: Literal["all", "count", "any", "worlds"] = "all",
        pairs: Pairs | None = None,
    ) -> Intersections[A]:
        """Every pair of triangles, or of a loose edge and a triangle, with a point in common.

        A vertex or an edge that the two share by index does not count. Touching does. The answer is exact.

        skip_neighbours  leaves out pairs that share a vertex index.
        segments         also says where each pair meets.
        """
        asked = question(
            "intersect", self._space, report, 0.0, None, skip_neighbours=skip_neighbours, segments=segments
        )
        return Intersections(self._search(asked, pairs), self._memory, report, asked.extras)

    def proximity(
        self,
        distance: float,
        *,
        stencils: bool = True,
        by_vertex: bool = False,
        report: Literal["all", "count", "any", "worlds", "clearance"] = "all",
        pairs: Pairs | None = None,
    ) -> Contacts[A]:
        """Every pair of features that shares no index and is at most `distance` apart, plus the thickness of each.

        Which pairs these are is exact.

        stencils   makes the result's `vertices` and `weights`.
        by_vertex  also lists each vertex's contacts, for a solver that gathers.
        """
        asked = question("proximity", self._space, report, distance, None, stencils=stencils, by_vertex=by_vertex)
        return Contacts(self._search(asked, pairs), self._memory, report, asked.extras)

    def ccd(
        self,
        separation: float = 0.0,
        *,
        tolerance: float | None = None,
        skip_initial: bool = False,
        hold_initial: bool = False,
        arcs: bool = False,
        stencils: bool = True,
        by_vertex: bool = False,
        report: Literal["all", "count", "any", "worlds", "earliest", "vertex_times"] = "all",
        pairs: Pairs | None = None,
    ) -> Contacts[A]:
        """Every pair of features that shares no index and comes within `separation` between the times 0 and 1.

        No pair is missed, and no time is late. A pair that starts within the separation has a time of 0, unless:

        skip_initial  leaves it out, and so unprotected; or
        hold_initial  makes it a contact only when it comes within 7/8 of its distance at the start.

        Vertices move in straight lines. With `arcs`, an instance turns about its shape's origin instead.

        `tolerance` is relative to each pair's extent, from 1e-12 to 1e-6. The default is 1e-9. With report="earliest"
        the result has the first contact alone. `stencils` and `by_vertex` are as for proximity.
        """
        options = {"skip_initial": skip_initial, "hold_initial": hold_initial, "arcs": arcs, "stencils": stencils}
        asked = question("ccd", self._space, report, separation, tolerance, **options, by_vertex=by_vertex)
        return Contacts(self._search(asked, pairs), self._memory, report, asked.extras)

    def earliest(
        self,
        separation: float = 0.0,
        *,
        tolerance: float | None = None,
        skip_initial: bool = False,
        hold_initial: bool = False,
        arcs: bool = False,
        pairs: Pairs | None = None,
    ) -> float:
        """The least time that ccd would report, or infinity without an impact. It prunes all that is later."""
        options = {"skip_initial": skip_initial, "hold_initial": hold_initial, "arcs": arcs}
        return self._search(question("ccd", self._space, "earliest", separation, tolerance, **options), pairs).earliest

    def vertex_times(
        self,
        separation: float = 0.0,
        *,
        tolerance: float | None = None,
        skip_initial: bool = False,
        hold_initial: bool = False,
    ) -> A:
        """For each of the scene's vertices, the least time of an impact whose features use it, or infinity."""
        return self.ccd(
            separation, tolerance=tolerance, skip_initial=skip_initial, hold_initial=hold_initial, report="vertex_times"
        ).vertex_values

    def clearance(self, limit: float) -> A:
        """For each of the scene's vertices, the least gap of a pair whose features use it, up to `limit`.

        A gap is the pair's distance less the thickness of both sides, and at least 0.
        """
        return self.proximity(limit, report="clearance").vertex_values

    def safe_step(
        self,
        separation: float = 0.0,
        *,
        dtype: DTypeLike = np.float64,
        tolerance: float | None = None,
        skip_initial: bool = False,
        stop_obstacles: bool = False,
    ) -> Step[A]:
        """Finds positions that are safe to move to: ccd clears the way to them. It holds back only what it must.

        Read them from each mesh's safe_positions, or from the result. The meshes are left as they were. A pair that
        starts within the separation is treated as by ccd's hold_initial, or with skip_initial is left out.

        dtype           If you store floats, ask for numpy.float32, since rounding afterwards may undo the safety.
        stop_obstacles  Lets instances and static meshes be held back too, so take their ends from the result as well.
                        Without it they go all the way, and one that runs into something is an error.
        """
        wanted = np.dtype(dtype)
        if wanted not in REAL_TYPES:
            raise InvalidArgumentError(f"dtype is {wanted}, and must be float32 or float64")
        options = {"skip_initial": skip_initial, "stop_obstacles": stop_obstacles}
        asked = question("ccd", self._space, "all", separation, tolerance, **options)
        with self._state.lock:
            self._state.safe_positions = None  # so that a failure cannot leave an earlier step's to be taken for safe
            block, vertex_count, rows, mesh_count, *counts = self._state.session.safe_step(asked.query, TYPES[wanted])
            positions = self._state.safe_positions = packed(self._memory, block, wanted, vertex_count, 3)
        held_back, rounds, touching = counts
        transforms = packed(self._memory, rows, wanted, mesh_count, 3, 4) if stop_obstacles else None
        return Step(positions, held_back, rounds, touching, transforms)

    def _search(self, asked: Question, pairs: Pairs | None) -> Raw:
        given = self._state.pairs(pairs, "pairs")
        with self._state.lock:
            return Raw(*self._state.session.search(asked.kind, asked.query, given))
