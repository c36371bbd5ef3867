"""Graze and its peers, each ready to answer one batch. All that can be built or converted beforehand has been."""

import ctypes
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import fcpw
import igl
import numpy as np
import trueform
from meshlib import mrmeshnumpy, mrmeshpy
from numpy.typing import NDArray

import pygraze

Array = NDArray[Any]


@dataclass
class Mesh:
    positions: Array
    triangles: Array


@dataclass
class Contender:
    run: Callable[[], Any]
    """What is timed."""
    answers: Callable[[Any], Array] = np.asarray
    """Turns what that returned into a number for each row."""


def address(array: Array) -> ctypes.c_void_p:
    assert array.flags.c_contiguous
    return ctypes.c_void_p(array.ctypes.data)


def in_graze(mesh: Mesh) -> pygraze.Context:
    scene = pygraze.Context("cpu", threads=1)
    scene.add_mesh(mesh.positions, mesh.triangles)
    return scene


class Opened:
    """An object of one of the loops in C++, which is closed when this goes."""

    def __init__(self, open_it: Any, close: Any, *arguments: object) -> None:
        open_it.restype = ctypes.c_void_p
        self.handle, self._close = ctypes.c_void_p(open_it(*arguments)), close

    def __del__(self) -> None:
        self._close(self.handle)


def for_rays(libraries: Path, mesh: Mesh, origins: Array, directions: Array) -> dict[str, Contender]:
    """The rays are floats."""
    embree, size = ctypes.CDLL(str(libraries / "libgraze_embree_rays.so")), ctypes.c_size_t
    points, triangles = mesh.positions.astype(np.float32), mesh.triangles.astype(np.uint32)
    arrays = address(points), size(len(points)), address(triangles), size(len(triangles))
    tracer, scene = Opened(embree.embree_open, embree.embree_close, *arrays), in_graze(mesh)

    def in_embree(together: int) -> Contender:
        t, hit = np.zeros(len(origins), np.float32), np.zeros(len(origins), np.uint32)
        rays = address(origins), address(directions), size(len(t)), size(together)
        return Contender(lambda: embree.embree_trace(tracer.handle, *rays, address(t), address(hit)), lambda _: t)

    ours = Contender(lambda: scene.cast_rays(origins, directions), lambda hits: hits.t)
    return {"Graze": ours, "Embree": in_embree(1), "Embree, streams": in_embree(256)}


def for_points(mesh: Mesh, points: Array) -> dict[str, Contender]:
    """The points are floats."""
    scene, floats = in_graze(mesh), mesh.positions.astype(np.float32)

    wide = fcpw.scene_3D()
    wide.set_object_count(1)
    wide.set_object_vertices(np.asfortranarray(floats), 0)
    wide.set_object_triangles(np.asfortranarray(mesh.triangles, np.int32), 0)
    wide.build(fcpw.aggregate_type.bvh_surface_area, True)
    by_column, unlimited = np.asfortranarray(points), np.full(len(points), np.inf, np.float32)

    def in_fcpw() -> Any:
        found = fcpw.interaction_3D_list()
        wide.find_closest_points(by_column, unlimited, found)
        return found

    tree, faces, doubles = igl.AABB(), mesh.triangles.astype(np.int64), points.astype(np.float64)
    tree.init(mesh.positions, faces)
    form, batch = trueform.Mesh(mesh.triangles.astype(np.int32), floats), trueform.Point(points)
    form.build_tree()
    return {
        "Graze": Contender(lambda: scene.closest_points(points), lambda near: near.distance),
        "FCPW": Contender(in_fcpw, lambda found: np.array([each.d for each in found])),
        "libigl": Contender(lambda: tree.squared_distance(mesh.positions, faces, doubles), lambda r: np.sqrt(r[0])),
        "trueform": Contender(lambda: trueform.neighbor_search(form, batch), lambda r: np.sqrt(r[1])),
    }


class RigidPairs:
    """Two meshes in each contender. A pose is a 3 x 4 matrix for the second."""

    def __init__(self, libraries: Path, a: Mesh, b: Mesh) -> None:
        self._loops = ctypes.CDLL(str(libraries / "libgraze_rigid_pairs.so"))
        arrays = [array for mesh in (a, b) for array in (mesh.positions, mesh.triangles.astype(np.uint32))]
        both = np.array([(array.ctypes.data, len(array)) for array in arrays], np.uint64)
        self._pairs = {
            name: Opened(self._loops.pair_open, self._loops.pair_close, name.encode(), address(both))
            for name in ("graze", "OBB", "RSS", "OBBRSS", "kIOS")
        }
        self._meshes = [mrmeshnumpy.meshFromFacesVerts(m.triangles.astype(np.int32), m.positions) for m in (a, b)]

    def _looped(self, loop: Any, volumes: tuple[str, ...], poses: Array) -> dict[str, Contender]:
        def contender(name: str) -> Contender:
            out, count = np.zeros(len(poses)), ctypes.c_size_t(len(poses))
            return Contender(lambda: loop(self._pairs[name].handle, address(poses), count, address(out)), lambda _: out)

        return {"Graze": contender("graze")} | {f"Coal, {volume}": contender(volume) for volume in volumes}

    def for_meetings(self, poses: Array) -> dict[str, Contender]:
        return self._looped(self._loops.pair_meetings, ("OBB", "OBBRSS", "kIOS"), poses)

    def for_distances(self, poses: Array) -> dict[str, Contender]:
        def affine(pose: Array) -> Any:
            rows = [mrmeshpy.Vector3f(*row) for row in (*pose[:, :3].tolist(), pose[:, 3].tolist())]
            return mrmeshpy.AffineXf3f(mrmeshpy.Matrix3f(*rows[:3]), rows[3])

        a, b = (mrmeshpy.MeshPart(mesh) for mesh in self._meshes)
        transforms = [affine(pose) for pose in poses]
        in_meshlib = Contender(
            lambda: [mrmeshpy.findDistance(a, b, transform) for transform in transforms],
            lambda found: np.sqrt([each.distSq for each in found]),
        )
        return self._looped(self._loops.pair_distances, ("RSS", "OBBRSS", "kIOS"), poses) | {"MeshLib": in_meshlib}
