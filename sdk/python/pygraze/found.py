"""What points, rays, spheres and capsules find. As in results.py, each array is a view of what Graze wrote."""

from typing import Any, Generic

import numpy as np
from numpy.typing import DTypeLike

from . import _core
from .cuda import packed_strides
from .errors import InvalidArgumentError
from .records import RAY_HIT, TOUCH
from .results import A, Memory, offset_of, packed


class Found(Generic[A]):
    """Records, of which len() is the number. There is one for each row that asked, unless find was "all"."""

    _RECORD: np.dtype[Any]

    def __init__(self, memory: Memory[A], block: _core.Block, rows: int, offsets: _core.Block | None, count: int):
        self._memory, self._block, self._rows, self._offsets, self._count = memory, block, rows, offsets, count

    def __len__(self) -> int:
        return self._rows if self._offsets is None else self._count

    @property
    def offsets(self) -> A:
        """With find="all": (rows + 1,). Row i has the records from offsets[i] up to offsets[i + 1], nearest first."""
        if self._offsets is None:
            raise InvalidArgumentError('offsets need find="all"; without it there is one record for each row')
        return packed(self._memory, self._offsets, np.int64, self._rows + 1)

    def _field(self, *path: str, dtype: DTypeLike | None = None) -> A:
        field, offset = self._RECORD, 0
        for name in path:
            field, offset = field[name], offset + offset_of(field, name)
        strides = (self._RECORD.itemsize, *packed_strides(field.shape, field.base.itemsize))
        scalar = field.base if dtype is None else dtype
        return self._memory.array(self._block, scalar, (len(self), *field.shape), offset, strides)


class RayHits(Found[A]):
    """The triangles that rays hit. Unless find was "all", each array has a row for each ray, whether it hit or not."""

    _RECORD = RAY_HIT

    @property
    def t(self) -> A:
        """(n,): in lengths of the ray's direction, or infinity for a miss."""
        return self._field("t")

    @property
    def triangle(self) -> A:
        """(n,) int32: in its mesh's own numbering, or -1 for a miss."""
        return self._field("triangle", "index")

    @property
    def mesh(self) -> A:
        """(n,) uint64: the id of the mesh, or 0 for a miss."""
        return self._field("triangle", "mesh")

    @property
    def weights(self) -> A:
        """(n, 3): those of the triangle's vertices at the hit."""
        return self._field("weights")

    @property
    def normal(self) -> A:
        """(n, 3): unit, by the triangle's winding."""
        return self._field("normal")

    def __repr__(self) -> str:
        hits = "rays hit" if self._offsets is None else "rays"
        return f"<pygraze.RayHits: {self._count} {'' if self._offsets is None else 'hits '}of {self._rows} {hits}>"


class Touches(Found[A]):
    """Where elements are nearest to points, or are touched by spheres or capsules.

    Unless find was "all", each array has a row for each that asked, whether it found anything or not.
    """

    _RECORD = TOUCH

    @property
    def distance(self) -> A:
        """(n,): from the point, or from the capsule's axis. It is infinite where nothing was found."""
        return self._field("distance")

    @property
    def point(self) -> A:
        """(n, 3): on the element."""
        return self._field("point")

    @property
    def normal(self) -> A:
        """(n, 3): unit, from the element towards what asked. From a point that is inside, it is the other way."""
        return self._field("normal")

    @property
    def weights(self) -> A:
        """(n, 3): those of the element's vertices at the point."""
        return self._field("weights")

    @property
    def time(self) -> A:
        """(n,): the share of a sweep's motion, and otherwise 0. It is infinity where nothing was found."""
        return self._field("time")

    @property
    def depth(self) -> A:
        """(n,): how far a sphere or a capsule that starts in contact must go along the normal to be clear."""
        return self._field("depth")

    @property
    def mesh(self) -> A:
        """(n,) uint64: the id of the element's mesh, or 0 where nothing was found."""
        return self._field("element", "feature", "mesh")

    @property
    def triangle(self) -> A:
        """(n,) int32: in its mesh's own numbering, or -1. For a loose edge or point it is the lower vertex instead."""
        return self._field("element", "feature", "index")

    @property
    def index2(self) -> A:
        """(n,) int32: the higher vertex of a loose edge, and otherwise -1."""
        return self._field("element", "feature", "index2")

    @property
    def vertex_count(self) -> A:
        """(n,) uint32: 3 for a triangle, 2 for a loose edge, 1 for a loose point, and 0 where nothing was found."""
        return self._field("element", "vertex_count")

    @property
    def flags(self) -> A:
        """(n,) uint32: the bits of TouchFlag."""
        return self._field("flags")

    def __repr__(self) -> str:
        return f"<pygraze.Touches: {len(self)} for {self._rows} row{'' if self._rows == 1 else 's'}>"
