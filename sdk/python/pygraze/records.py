"""The records of graze.h as NumPy dtypes, and the pairs that a caller can give.

An index is signed here, so that GRAZE_NO_INDEX reads as -1.
"""

import enum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._checks import Array, as_rows, as_unsigned, choice, to_array
from .errors import InvalidArgumentError


class Kind(enum.IntEnum):
    """What the two sides of a pair are. Results are sorted by it."""

    EE = 0
    """An edge and an edge."""
    ET = 1
    """A loose edge and a triangle."""
    TT = 2
    """A triangle and a triangle."""
    VE = 3
    """A loose point and a loose edge."""
    VF = 4
    """A vertex and a triangle."""
    VV = 5
    """A loose point and a loose point."""
    MESHES = 6
    """Two whole meshes."""


class PairFlag(enum.IntFlag):
    """The bits of a contact's flags."""

    STARTS_IN_CONTACT = 1
    """The pair is within the separation at time 0."""
    CAPPED = 2
    """The work bound was reached. The time is safe, but may not be tight."""
    PARTLY = 4
    """For enclosed_meshes: only some of the first mesh's connected pieces are inside the second."""


class TouchFlag(enum.IntFlag):
    """The bits of the flags of Touches."""

    INSIDE = 1
    """For a signed distance: the point is inside."""
    BY_WINDING_NUMBER = 2
    """For a signed distance: the mesh is open, so the sign is that of its winding number, and not an exact test."""
    STARTS_IN_CONTACT = 4
    """The sphere or capsule touches the element where it starts."""
    CAPPED = 8
    """The work bound was reached. The time is safe, but may not be tight."""


def _record(**fields: Any) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


_VECTOR = ("f8", (3,))

FEATURE = _record(mesh="u8", index="i4", index2="i4")
PAIR = _record(a=FEATURE, b=FEATURE, kind="u4", flags="u4")
CONTACT = _record(pair=PAIR, time="f8", distance="f8", weights=("f8", (4,)), normal=_VECTOR)
ELEMENT = _record(feature=FEATURE, vertex_count="u4", reserved="u4")
CLOSEST = _record(a=ELEMENT, b=ELEMENT, distance="f8", point_a=_VECTOR, point_b=_VECTOR)
RAY_HIT = _record(triangle=FEATURE, t="f8", weights=_VECTOR, normal=_VECTOR)
TOUCH = _record(
    element=ELEMENT,
    flags="u4",
    reserved="u4",
    **dict.fromkeys(("time", "distance", "depth"), "f8"),
    **dict.fromkeys(("point", "normal", "weights"), _VECTOR),
)
MANIFOLD_POINT = _record(a=ELEMENT, b=ELEMENT, gap="f8", point_a=_VECTOR, point_b=_VECTOR, normal=_VECTOR)
MANIFOLD = _record(a="u8", b="u8", normal=_VECTOR, first_point="u4", point_count="u4")
OUTCOME = _record(
    status="u4",
    complete="u4",
    count="u8",
    record_count="u8",
    earliest="f8",
    max_records="u8",
    max_pairs="u8",
    pairs_needed="u8",
)
STATS = _record(
    **dict.fromkeys(("struct_size", "backend", "method", "simd", "threads", "host_waits"), "u4"),
    **dict.fromkeys(("box_tests", "candidates", "narrow_tests", "exact_tests", "capped", "bytes_read"), "u8"),
    **dict.fromkeys(("occlusion_queries", "potentially_colliding"), "u8"),
    **dict.fromkeys(("host_bytes", "result_bytes", "device_bytes", "allocations"), "u8"),
    **dict.fromkeys(("update_ms", "search_ms", "sort_ms"), "f8"),
    box_updates="u8",
    launches="u8",
)

# How many indices name each side. An edge has its two vertices, and a triangle or a vertex its own index.
_INDICES_OF = {
    Kind.EE: (2, 2),
    Kind.ET: (2, 1),
    Kind.TT: (1, 1),
    Kind.VE: (1, 2),
    Kind.VF: (1, 1),
    Kind.VV: (1, 1),
    Kind.MESHES: (0, 0),
}


def make_pairs(kind: Kind | str, mesh_a: Any, mesh_b: Any, a: ArrayLike = (), b: ArrayLike = ()) -> Array:
    """Pairs of one kind, for a query's `pairs` or Context.set_excluded_pairs. numpy.concatenate joins several.

    Each mesh is a Mesh or an Instance, or an id for each pair. `a` and `b` have an index for each triangle or vertex,
    or two vertices for each edge, in that mesh's own numbering. Two whole meshes have neither.

        make_pairs("vf", cloth, body, vertices, triangles)
        make_pairs("meshes", cloth, body)
    """
    names = [each.name.lower() for each in Kind]
    kind = Kind(choice(kind, names, "kind")) if isinstance(kind, str) else Kind(kind)
    columns: dict[tuple[str, str], Array] = {}
    for side, mesh, given, count in zip("ab", (mesh_a, mesh_b), (a, b), _INDICES_OF[kind], strict=True):
        name = f"mesh_{side}"
        columns[side, "mesh"] = as_unsigned(to_array(getattr(mesh, "id", mesh), name), name, np.uint64)
        if count != 0:
            rows = np.sort(as_unsigned(as_rows(np.atleast_1d(to_array(given, side)), count, side), side), axis=1)
            columns |= {(side, field): rows[:, i].view(np.int32) for i, field in enumerate(("index", "index2")[:count])}
    try:
        (length,) = np.broadcast_shapes((1,), *(column.shape for column in columns.values()))
    except ValueError:
        shapes = ", ".join(str(column.shape) for column in columns.values())
        raise InvalidArgumentError(f"the meshes and indices of the pairs differ in number: {shapes}") from None
    pairs = np.zeros(length, PAIR)
    pairs["kind"] = kind
    for side in "ab":
        for field in FEATURE.names or ():
            pairs[side][field] = columns.get((side, field), -1)
    return pairs
