"""What the queries on whole meshes return. Their arrays are NumPy's whatever the back end."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._checks import Array


@dataclass(frozen=True)
class Element:
    """A triangle, a loose edge or a loose point."""

    mesh: int
    """The id of its mesh."""
    index: int
    """The triangle, the edge's lower vertex, or the point's vertex."""
    index2: int
    """The edge's higher vertex, and otherwise -1."""
    vertex_count: int
    """3, 2 or 1."""

    @classmethod
    def _of(cls, record: Any) -> "Element":
        mesh, index, index2 = record["feature"].item()
        return cls(mesh, index, index2, int(record["vertex_count"]))


@dataclass(frozen=True, eq=False)
class Closest:
    """Where two meshes are nearest to each other."""

    distance: float
    """0 when the surfaces meet, and infinity when a mesh is empty."""
    point_a: NDArray[np.float64]
    point_b: NDArray[np.float64]
    a: Element
    b: Element


class Distances:
    """Where each of many pairs of meshes is nearest. Indexing gives one pair's Closest."""

    def __init__(self, records: Array) -> None:
        self._records = records

    def __len__(self) -> int:
        return len(self._records)

    def __getitem__(self, pair: int) -> Closest:
        found = self._records[pair]
        elements = Element._of(found["a"]), Element._of(found["b"])
        return Closest(float(found["distance"]), found["point_a"], found["point_b"], *elements)

    @property
    def distance(self) -> NDArray[np.float64]:
        """(n,): 0 where the surfaces meet, and infinity beyond the cut-off."""
        return self._records["distance"]

    @property
    def point_a(self) -> NDArray[np.float64]:
        """(n, 3): on each pair's first mesh."""
        return self._records["point_a"]

    @property
    def point_b(self) -> NDArray[np.float64]:
        """(n, 3): on its second."""
        return self._records["point_b"]


class Manifolds:
    """Patches of contact, sorted by their meshes and then deepest first. len() is how many there are.

    Patch i has the points from offsets[i] up to offsets[i + 1], the deepest first.

    Arrays of shape (m, ...) have a row for each point.
    """

    def __init__(self, patches: Array, points: Array) -> None:
        self._patches, self._points = patches, points

    def __len__(self) -> int:
        return len(self._patches)

    @property
    def mesh(self) -> NDArray[np.uint64]:
        """(n, 2): the ids of each patch's meshes, a and b. The lower is first."""
        return np.stack([self._patches["a"], self._patches["b"]], axis=1)

    @property
    def offsets(self) -> NDArray[np.int64]:
        """(n + 1,): where each patch's points begin."""
        return np.append(self._patches["first_point"].astype(np.int64), len(self._points))

    @property
    def patch(self) -> NDArray[np.int64]:
        """(m,): the patch that each point is in."""
        return np.repeat(np.arange(len(self)), self._patches["point_count"])

    @property
    def gap(self) -> NDArray[np.float64]:
        """(m,): along the normal, less the thickness of both sides. It is minus the depth of an overlap."""
        return self._points["gap"]

    @property
    def normal(self) -> NDArray[np.float64]:
        """(m, 3): the way that a must go, relative to b, to widen the gap."""
        return self._points["normal"]

    @property
    def point_a(self) -> NDArray[np.float64]:
        """(m, 3): on a."""
        return self._points["point_a"]

    @property
    def point_b(self) -> NDArray[np.float64]:
        """(m, 3): on b."""
        return self._points["point_b"]

    @property
    def triangle(self) -> NDArray[np.int32]:
        """(m, 2): a triangle of each mesh that has its point, or -1 for a loose edge or point."""
        sides = self._points["a"], self._points["b"]
        return np.stack([np.where(side["vertex_count"] == 3, side["feature"]["index"], -1) for side in sides], axis=1)

    def __repr__(self) -> str:
        return f"<pygraze.Manifolds: {len(self._points)} points in {len(self)} patch{'' if len(self) == 1 else 'es'}>"
