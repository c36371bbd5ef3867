"""The context: a scene, and all that can be asked of it."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, Literal, Self, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core, options
from ._arrays import HOST, GlBuffer, Input
from ._checks import U64_MAX, Array, as_reals, as_rows, as_unsigned, choice, real, whole
from ._state import LOG_LEVELS, State, log
from .cuda import DeviceArray, handle_of
from .errors import InvalidArgumentError, UnavailableError
from .files import MeshData
from .meshes import DEFAULTS, Body, Instance, Mesh, Settings, Shape, body_with, encode
from .objects import Closest, Distances, Manifolds
from .options import Backend, Hooks, Method, Simd, Stats
from .plans import Plan
from .queries import FLAGS, KINDS, Pairs, Queries, question
from .records import CLOSEST, ELEMENT, MANIFOLD, MANIFOLD_POINT, PAIR
from .results import Contacts, DeviceMemory, HostMemory, Intersections, Memory, Raw, Result

MOST_PIXELS = 8192  # along a side of a picture


class Context(Queries[Array]):
    """A scene of meshes, with its own threads, memory and back end.

    Arrays may be of any real dtype and layout, on the host or the GPU, and a call copies what it needs. Results are
    yours: they stay valid after the next query, and after the context is gone. Every call releases the GIL. Threads
    that share a context take turns, but for points, rays, capsules and mesh distances, which run side by side. Ctrl-C
    stops a query.

    backend        "auto" is "cuda" where a GPU can be used, and otherwise "cpu".
    method         How to cull. "auto" is the fastest, and all give the same answers.
    threads        The default is every core that the process may use.
    devices        The GPUs to share the work among. The default is the current one. Arrays belong on the first.
    stream         The CUDA stream that you work on, as a number or a stream of PyTorch, CuPy, Warp or the like. With
                   it, arrays on the GPU come and go without a wait. It must outlast the context and its results.
    memory_limit   In bytes, on the host and on each GPU. The arrays of results do not count.
    log_level      How much goes to the logger "pygraze" of the logging module.
    simd           The instruction set.
    clusters       For "fuzzy-sweep".
    approximate    For "cullide" and "quick-cullide": cull at image precision, which may miss contacts.
    current_gl     Use the calling thread's OpenGL context, not a headless one.
    gl_resolution, gl_views   The pixels along a side of the depth buffer, and the number of views.
    pca, pyramid, entry_level   Each can switch off one step of a method, to measure its worth.
    """

    def __init__(
        self,
        backend: Backend = "auto",
        method: Method = "auto",
        threads: int | None = None,
        *,
        devices: Sequence[int] = (),
        stream: object = None,
        memory_limit: int | None = None,
        log_level: Literal["warning", "info", "debug"] = "warning",
        simd: Simd = "best",
        clusters: int | None = None,
        approximate: bool = False,
        current_gl: bool = False,
        gl_resolution: int | None = None,
        gl_views: int | None = None,
        pca: bool = True,
        pyramid: bool = True,
        entry_level: bool = True,
        hooks: Hooks | None = None,
    ) -> None:
        given = _core.Options()
        given.backend = choice(backend, options.BACKENDS, "backend")
        given.method = choice(method, options.METHODS, "method")
        given.simd = choice(simd, options.SIMDS, "simd")
        given.log_level = choice(log_level, list(LOG_LEVELS), "log_level")
        given.memory_limit = whole(memory_limit or 0, "memory_limit", most=U64_MAX)
        counts = {"threads": threads, "clusters": clusters, "gl_resolution": gl_resolution, "gl_views": gl_views}
        for name, count in counts.items():
            setattr(given, name, whole(count or 0, name))
        flags = {
            options.CURRENT_GL: current_gl,
            options.APPROXIMATE: approximate,
            options.NO_PCA: not pca,
            options.NO_PYRAMID: not pyramid,
            options.NO_ENTRY_LEVEL: not entry_level,
        }
        given.flags = sum(flag for flag, is_on in flags.items() if is_on)
        if hooks is not None:
            given.set_hooks(hooks._addresses())
        ordinals = [whole(device, "a device", most=np.iinfo(np.int32).max) for device in devices]
        session = _core.Session(given, ordinals, 0 if stream is None else handle_of(stream), log, (hooks, stream))
        super().__init__(State(session), HostMemory())
        opened = session.stream()
        self._device_memory = None if opened is None else DeviceMemory(opened, stream)
        stats = self.stats
        self.backend = stats.backend
        """The one in use, which is never "auto"."""
        self.method = stats.method
        """The one in use, which is never "auto"."""

    def close(self) -> None:
        """Frees the scene and ends its threads, once a call that another thread is making has returned.

        `with` does this too, and so does dropping the last reference to the context and its meshes.
        """
        with self._state.lock:
            self._state.session.close()
            self._state.closed = True
            self._state.settings.clear()
            self._state.safe_positions = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        count = len(self._state.settings)
        scene = "closed" if self._state.closed else f"{count} mesh{'' if count == 1 else 'es'}"
        return f"<pygraze.Context on {self.backend} with {self.method}: {scene}>"

    def cancel(self) -> None:
        """Makes the query that another thread is running raise CancelledError soon, if there is one."""
        self._state.session.cancel()

    @property
    def stats(self) -> Stats:
        """The last query's work."""
        with self._state.lock:
            return Stats._of(self._state.session.get_stats())

    @property
    def stream(self) -> int | None:
        """The cudaStream_t that it works on, or None unless the back end is cuda."""
        return None if self._device_memory is None else self._device_memory.stream.handle

    @property
    def on_device(self) -> Queries[DeviceArray]:
        """The same queries, with their results left on the GPU: `scene.on_device.proximity(0.01).weights`."""
        if self._device_memory is None:
            raise UnavailableError("results in CUDA memory need the cuda back end")
        return Queries(self._state, self._device_memory)

    # ---- The scene ----

    @property
    def meshes(self) -> dict[int, Mesh | Instance]:
        """Its meshes and instances by their ids, in the order of adding."""
        with self._state.lock:
            return {id: body_with(self._state, id) for id in self._state.settings}

    def add_mesh(
        self,
        positions: Any,
        triangles: Input | None = None,
        edges: Input | None = None,
        points: Input | None = None,
        thickness: float | Input = 0.0,
        ring: int = 0,
        rest_distance: float = 0.0,
        world: int | None = None,
        weld: bool = False,
        *,
        rest_position: Input | None = None,
        pinned: Input | None = None,
        group: int | Input | None = None,
        mask: int | Input | None = None,
        self_collision: bool = True,
        static: bool = False,
        enabled: bool = True,
    ) -> Mesh:
        """Adds a deforming mesh.

        positions       (n, 3). Or, given alone, a whole mesh: read_mesh's, trimesh's, or any with vertices and faces.
        triangles       (m, 3) indices.
        edges, points   (k, 2) and (j,) indices: loose edges, as for hair, and loose points, as for particles.
        thickness       A radius, or one for each vertex. That of each side is added to a query's distance.
        ring            Leaves out pairs within the mesh that have vertices at most this many edges apart.
        rest_distance   Leaves out pairs within the mesh that are at most this far apart in its rest pose.
        rest_position   That pose. The default is `positions`.
        world           Meshes in different worlds never meet. One whose world is None meets those of all.
        weld            Makes vertices at the same place act as one. You keep your numbering, and results name the
                        lowest of each set.
        pinned          A boolean for each vertex. A pair whose vertices are all pinned is left out.
        group, mask     Bits for the mesh, or for each vertex. Two sides are tested when the group of each has a bit
                        in the mask of the other. Those of vertices also apply within the mesh.
        self_collision, static, enabled   See Settings.
        """
        state = self._state
        geometry = state.intake.geometry(positions, triangles, edges, points, weld)
        settings: dict[str, Any] = {"ring": ring, "rest_distance": rest_distance, "world": world}
        settings |= {"self_collision": None if self_collision else False, "static": static, "enabled": enabled}
        attributes: dict[Any, Any] = {"rest_position": rest_position, "pinned": pinned}
        for name, value in {"thickness": thickness, "group": group, "mask": mask}.items():
            is_one = value is None or np.isscalar(value) or getattr(value, "ndim", None) == 0
            (settings if is_one else attributes)[name] = value
        complete: Any = DEFAULTS | settings
        with state.lock:
            mesh = Mesh(state, state.session.add_mesh(geometry, encode(complete)))
            state.settings[mesh.id] = complete
            safe_positions = state.safe_positions
            try:
                for name, values in attributes.items():
                    if values is not None:
                        mesh.set_attribute(name, values)
                if isinstance(positions, MeshData) and positions.end is not None:
                    mesh.set_positions(positions.positions, positions.end)
            except BaseException:
                mesh.remove()
                state.safe_positions = safe_positions  # it was the last mesh, so no vertex has a new number
                raise
        return mesh

    def add_shape(
        self,
        positions: Any,
        triangles: Input | None = None,
        edges: Input | None = None,
        points: Input | None = None,
        weld: bool = False,
    ) -> Shape:
        """Adds a geometry for rigid instances to share. It is given as to add_mesh."""
        geometry = self._state.intake.geometry(positions, triangles, edges, points, weld)
        with self._state.lock:
            return Shape(self._state, self._state.session.add_shape(geometry))

    def add_instance(self, shape: Shape, transform: Input | None = None, **settings: Unpack[Settings]) -> Instance:
        """Adds a mesh that shows `shape` under a 3 x 4 or 4 x 4 transform. The default is the identity."""
        state, complete = self._state, DEFAULTS | settings
        if not isinstance(shape, Shape):
            raise InvalidArgumentError(f"an instance needs a Shape from add_shape, not a {type(shape).__name__}")
        with state.lock:
            instance = Instance(state, state.session.add_instance(shape._id_in(state), encode(complete)))
            state.settings[instance.id] = complete
            state.instances.add(instance.id)
            safe_positions = state.safe_positions
            try:
                if transform is not None:
                    instance.set_transform(transform)
            except BaseException:
                instance.remove()
                state.safe_positions = safe_positions
                raise
        return instance

    def move_meshes(self, meshes: Iterable[Mesh | int] | Array, positions: Input, end: Input | None = None) -> None:
        """set_positions for several meshes at once. The arrays have the rows of each mesh in turn.

        It is fastest with an array of their ids, in the order of adding.
        """
        self._state.move(self._state.session.move_meshes, self._ids(meshes), positions, end, False)

    def set_transforms(
        self, instances: Iterable[Instance | int] | Array, transforms: Input, end: Input | None = None
    ) -> None:
        """set_transform for several instances at once, with (n, 3, 4) or (n, 4, 4) matrices. Ids will do as well."""
        self._state.move(self._state.session.set_transforms, self._ids(instances), transforms, end, True)

    def set_excluded_pairs(self, pairs: Pairs | None) -> None:
        """Replaces the pairs that no query reports with those of a result, or of make_pairs."""
        records = self._state.pairs(pairs, "the excluded pairs")
        with self._state.lock:
            self._state.session.set_excluded_pairs(records)

    def _ids(self, meshes: Iterable[Body | int] | Array) -> Array:
        if not isinstance(meshes, np.ndarray):
            ids = [m._id_in(self._state) if isinstance(m, Body) else whole(m, "an id", most=U64_MAX) for m in meshes]
            return np.array(ids, np.uint64)
        return np.require(as_unsigned(meshes.ravel(), "the ids", np.uint64), requirements=("C", "A"))

    # ---- Plans ----

    @overload
    def reserve(self, kind: Literal["intersect"], **keywords: Any) -> Plan[Intersections[Any]]: ...
    @overload
    def reserve(
        self, kind: Literal["proximity", "ccd"], distance: float = 0.0, **keywords: Any
    ) -> Plan[Contacts[Any]]: ...
    def reserve(
        self,
        kind: str,
        distance: float = 0.0,
        *,
        max_records: int | None = None,
        max_pairs: int | None = None,
        report: str = "all",
        tolerance: float | None = None,
        pairs: Pairs | None = None,
        **keywords: Any,
    ) -> Plan[Any]:
        """Makes a Plan for the query of this name, with that query's own keywords.

        max_records, max_pairs   The room for records, and for the pairs that one stage of the search hands to the
                                 next. The default of each is four times what the scene needs now.
        """
        choice(kind, list(KINDS), "kind")
        if kind == "ccd":
            distance = keywords.pop("separation", distance)
        if unknown := keywords.keys() - FLAGS.keys():
            raise TypeError(f"no query has the keyword {min(unknown)!r}")
        flags = keywords if kind == "intersect" else {"stencils": True, "by_vertex": False} | keywords
        asked = question(kind, HOST, report, distance, tolerance, **flags)
        room = whole(max_records or 0, "max_records", most=U64_MAX), whole(max_pairs or 0, "max_pairs", most=U64_MAX)
        given = self._state.pairs(pairs, "pairs")
        with self._state.lock:
            id, raw = self._state.session.reserve(asked.kind, asked.query, given, *room)
        memory: Memory[Any] = self._device_memory or self._memory
        arrays = (Intersections if kind == "intersect" else Contacts)(Raw(*raw), memory, report, asked.extras)
        return Plan(self._state, id, arrays)

    # ---- Object-level queries ----

    def overlapping_meshes(self, distance: float = 0.0, *, swept: bool = False) -> Result[Array]:
        """The broad phase: every pair of two meshes that a query with this distance could report, and some more.

        With `swept` that is over the whole motion. The result's `mesh` has their ids.
        """
        with self._state.lock:
            block = self._state.session.overlapping_meshes(real(distance, "the distance"), bool(swept))
        return self._pairs_of_meshes(block)

    def overlapping_boxes(self, boxes: Input) -> NDArray[np.int32]:
        """Every pair of closed boxes that overlap, sorted: (m, 2). A box is its least x, y, z, then its greatest.

        `boxes` is (n, 6) or (n, 2, 3). It is fastest when each box keeps its row from call to call.
        """
        if not isinstance(boxes, GlBuffer):
            boxes = self._state.intake.on_host(boxes, "boxes")
            boxes = boxes.reshape(-1, 6) if boxes.shape[1:] == (2, 3) else boxes
        rows = self._state.intake.reals(boxes, 6, "boxes")
        with self._state.lock:
            return np.frombuffer(self._state.session.overlapping_boxes(rows), np.int32).reshape(-1, 2)

    def mesh_distance(self, a: Body | int, b: Body | int, cutoff: float = math.inf) -> Closest:
        """Where two different meshes are nearest to each other. Filters and thickness play no part.

        If they are more than `cutoff` apart, the distance is infinity, which is quicker to find.
        """
        return self.mesh_distances([(a, b)], cutoff)[0]

    def mesh_distances(self, pairs: Iterable[Sequence[Body | int]] | Array, cutoff: float = math.inf) -> Distances:
        """mesh_distance for many pairs of meshes, or for an (n, 2) array of their ids."""
        if isinstance(pairs, np.ndarray):
            ids = self._ids(as_rows(pairs, 2, "pairs"))
        else:
            listed = list(pairs)
            if not all(isinstance(pair, Sequence | np.ndarray) and len(pair) == 2 for pair in listed):
                raise InvalidArgumentError("pairs: each must be two meshes")
            ids = self._ids([mesh for pair in listed for mesh in pair])
        block = self._state.read(self._state.session.mesh_distances, ids, real(cutoff, "the cut-off"))
        return Distances(np.frombuffer(block, CLOSEST))

    def enclosed_meshes(self) -> Result[Array]:
        """The pairs of meshes whose surfaces do not meet, where the first is inside the second, which is closed.

        The result's `mesh` has their ids. If only some pieces of the first are inside, its pair has PairFlag.PARTLY.
        """
        with self._state.lock:
            return self._pairs_of_meshes(self._state.session.enclosed_meshes())

    def manifolds(
        self, distance: float = 0.0, max_points: int = 4, *, solid: bool = False, patch_angle: float | None = None
    ) -> Manifolds:
        """A few well-spread contacts for each two meshes that are within `distance` or overlap, for a rigid solver.

        max_points   For each patch of contact. The deepest is always kept.
        solid        Closed meshes are solid, so whatever is inside one is pushed out. Otherwise each is a surface with
                     two sides.
        patch_angle  The most radians between the normals of a patch and of its points. The default is 0.25.
        """
        angle = 0.0 if patch_angle is None else real(patch_angle, "patch_angle")
        asked = int(bool(solid)), whole(max_points, "max_points", 1), real(distance, "the distance"), angle
        with self._state.lock:
            patches, points = self._state.session.manifolds(*asked)
        return Manifolds(np.frombuffer(patches, MANIFOLD), np.frombuffer(points, MANIFOLD_POINT))

    def _pairs_of_meshes(self, block: _core.Block) -> Result[Array]:
        return Result(Raw(block.size // PAIR.itemsize, math.inf, False, 0, 0, {"pairs": block}), self._memory, "all")

    # ---- Looking inside ----

    def potentially_colliding_set(self) -> Array:
        """The elements that the last query's cullide, quick-cullide or chromatic culling could not rule out, sorted.

        They are records of a feature (mesh, index, index2) and a vertex_count, which are as in Element.
        """
        with self._state.lock:
            return np.frombuffer(self._state.session.get_potentially_colliding_set(), ELEMENT)

    def draw(
        self,
        width: int = 800,
        height: int = 600,
        *,
        highlight: Pairs | None = None,
        time: float = 0.0,
        towards_eye: ArrayLike | None = None,
        up: ArrayLike | None = None,
        frame: tuple[ArrayLike, ArrayLike] | None = None,
    ) -> NDArray[np.uint8]:
        """A picture of the meshes: (height, width, 3), top row first. It needs OpenGL 4.5, but no display.

        highlight         A result, whose elements are picked out.
        time              The moment of the motion, from 0 to 1.
        towards_eye, up   The defaults are from above and to one side, and y.
        frame             The least and the greatest corner of the box to show. The default is that of all meshes.
        """

        def vector(value: ArrayLike | None, name: str) -> list[float]:
            array = np.zeros(3) if value is None else as_reals(self._state.intake.on_host(value, name), name)
            if array.shape != (3,):
                raise InvalidArgumentError(f"{name}: the shape is {array.shape}, and must be (3,)")
            return [float(coordinate) for coordinate in array]

        low, high = (None, None) if frame is None else frame
        size = whole(width, "width", 1, MOST_PIXELS), whole(height, "height", 1, MOST_PIXELS)
        camera = vector(towards_eye, "towards_eye"), vector(up, "up"), vector(low, "frame"), vector(high, "frame")
        pairs = self._state.pairs(highlight, "highlight")
        with self._state.lock:
            block = self._state.session.draw(*size, pairs, real(time, "time"), *camera)
        return np.frombuffer(block, np.uint8).reshape(height, width, 3)
