"""Arrays on the GPU, in and out. See gpu.py for what stands in for the caller's library."""

import gc
import os

import gpu
import numpy as np
import pytest
from scenes import FLOOR, crumpled, same, sheet

import pygraze

CUDA = pygraze.backends()["cuda"]
pytestmark = pytest.mark.skipif(
    not CUDA.available or "GRAZE_CUDA_RUNTIME" not in os.environ,
    reason=f"no CUDA runtime to test with: {CUDA.description}",
)

X, TRIANGLES = crumpled(4)
X = X.astype(np.float32).astype(np.float64)
REACH = 0.25
both_protocols = pytest.mark.parametrize("protocol", [gpu.ByDLPack, gpu.ByInterface])


@pytest.fixture
def expected(scene):
    scene.add_mesh(X, TRIANGLES)
    return scene.proximity(REACH)


@pytest.fixture(params=[None, gpu.LEGACY_STREAM], ids=["own", "default"])
def stream(request):
    made = gpu.Stream(request.param)
    yield made
    made.synchronize()


def cuda_scene(stream=None):
    scene = pygraze.Context("cuda", stream=stream)
    return scene, scene.add_mesh(*sheet(4))


@both_protocols
@pytest.mark.parametrize("shares_the_stream", [True, False])
def test_input_is_read_after_its_writing_and_before_its_next(expected, stream, protocol, shares_the_stream):
    scene, mesh = cuda_scene(stream if shares_the_stream else None)
    assert (scene.stream == stream.handle.value) == shares_the_stream
    scene.proximity(REACH)
    positions = protocol(X, stream)
    mesh.set_positions(positions)
    positions.overwrite(X * 9)
    stream.synchronize()
    assert same(scene.proximity(REACH), expected, "records", "weights")
    assert getattr(positions, "loans", 0) == 0


@both_protocols
@pytest.mark.parametrize(
    "whole, select",
    [
        (X.astype(np.float32), lambda a: a),
        (X.ravel(), lambda a: a),
        (np.hstack([X + 1, X]), lambda a: a[:, 3:]),
        (X.T.copy(), lambda a: a.T),
        (X[::-1].copy(), lambda a: a[::-1]),
    ],
    ids=["floats", "flat", "of a wider array", "fortran", "reversed"],
)
def test_any_layout(expected, stream, protocol, whole, select):
    scene = pygraze.Context("cuda")
    mesh = scene.add_mesh(
        protocol(X * 9, stream), protocol(TRIANGLES, stream), thickness=protocol(np.zeros(16), stream)
    )
    mesh.set_positions(protocol(whole, stream, select))
    assert same(scene.proximity(REACH), expected, "records")


@both_protocols
def test_transforms(stream, protocol):
    scene = pygraze.Context("cuda", stream=stream)
    shape = scene.add_shape(*sheet(2))
    instances = [scene.add_instance(shape) for _ in range(2)]
    placed = np.tile(np.eye(4), (2, 1, 1))
    placed[1, 2, 3] = 3
    for transforms in placed, placed[:, :3].copy():
        scene.set_transforms(instances, protocol(transforms, stream))
        assert scene.mesh_distance(*instances).distance == 3


@pytest.mark.parametrize("versioned", [True, False])
@pytest.mark.parametrize("shares_the_stream", [True, False])
def test_results_by_dlpack(expected, stream, versioned, shares_the_stream):
    scene, mesh = cuda_scene(stream if shares_the_stream else None)
    mesh.set_positions(X)
    contacts = scene.on_device.proximity(REACH)
    names = "vertices", "weights", "normal", "distance", "mesh", "index", "kind"
    arrays = {name: stream.queue_read_dlpack(getattr(contacts, name), versioned) for name in names}
    # The reading is only queued, and the next query would like the same blocks.
    del contacts
    mesh.set_positions(X[::-1])
    scene.on_device.proximity(REACH).weights.numpy()
    for name, fetch in arrays.items():
        assert np.array_equal(fetch(), getattr(expected, name)), name


def test_results_by_the_interface_outlive_the_context(expected, stream):
    scene, mesh = cuda_scene(stream)
    mesh.set_positions(X)
    normal = scene.on_device.proximity(REACH).normal[2:]
    mesh.set_positions(X[::-1])
    scene.on_device.proximity(REACH)
    del scene, mesh
    gc.collect()
    said = normal.__cuda_array_interface__
    assert (said["version"], said["stream"]) == (3, stream.handle.value)
    array = stream.queue_read(said["data"][0], said["shape"], said["strides"], np.dtype(said["typestr"]))()
    assert np.array_equal(array, expected.normal[2:]) and np.array_equal(normal.numpy(), array)


@both_protocols
def test_points_and_rays_stay_on_the_gpu(scene, stream, protocol):
    scene.add_mesh(X, TRIANGLES)
    on_gpu, mesh = cuda_scene(stream)
    mesh.set_positions(protocol(X, stream))
    points = np.random.default_rng(1).uniform(-1, 2, (50, 3))
    towards = X[TRIANGLES].mean(axis=1)[0] - points
    near = on_gpu.on_device.closest_points(protocol(points, stream), signed=True)
    assert np.array_equal(near.distance.numpy(), scene.closest_points(points, signed=True).distance)
    hits = on_gpu.on_device.cast_rays(protocol(points, stream), protocol(towards, stream), find="all")
    wanted = scene.cast_rays(points, towards, find="all")
    assert len(wanted) >= len(points) and np.array_equal(hits.t.numpy(), wanted.t)
    assert np.array_equal(hits.offsets.numpy(), wanted.offsets)


def test_a_steady_frame_allocates_nothing(stream):
    scene, mesh = cuda_scene(stream)
    positions, allocations = gpu.ByDLPack(X, stream), []
    for _ in range(8):
        mesh.set_positions(positions)
        contacts = scene.on_device.proximity(REACH)
        allocations.append(scene.stats.allocations)
    assert contacts and allocations[-1] == allocations[3] and "on the GPU" in repr(contacts)


def test_a_safe_step_stays_on_the_gpu(scene, stream):
    x, triangles = sheet(3, height=0.5)
    safe = []
    for each in scene, pygraze.Context("cuda", stream=stream):
        each.add_mesh(*FLOOR)
        cloth = each.add_mesh(x, triangles)
        cloth.set_positions(x, end=x - [0, 0, 1])
        (each if each is scene else each.on_device).safe_step(0.01, dtype=np.float32)
        safe.append(cloth.safe_positions)
    assert np.array_equal(safe[1].numpy(), safe[0])
    cloth.set_positions(gpu.ByDLPack(x, stream), end=safe[1])
    assert each.earliest(0.01) == np.inf


def test_empty_results_and_copies_to_the_host():
    scene, _ = cuda_scene()
    weights = scene.on_device.proximity(0).weights
    assert weights.numpy().shape == (0, 4) and weights.__cuda_array_interface__["data"] == (0, False)
    clearance = scene.on_device.clearance(0.3)
    assert np.array_equal(np.from_dlpack(clearance, device="cpu"), scene.clearance(0.3))
    with pytest.raises(TypeError, match="in CUDA memory"):
        np.asarray(clearance)


def test_refusals(scene, stream):
    with pytest.raises(pygraze.UnavailableError, match="positions: an array in CUDA memory needs the cuda back end"):
        scene.add_mesh(gpu.ByInterface(X, stream), TRIANGLES)
    on_gpu, mesh = cuda_scene(stream)
    elsewhere = gpu.ByDLPack(X, stream)
    elsewhere.device = 1
    with pytest.raises(pygraze.InvalidArgumentError, match="on GPU 1, and the context on GPU 0"):
        mesh.set_positions(elsewhere)
    with pytest.raises(pygraze.InvalidArgumentError, match="negative"):
        on_gpu.add_mesh(X, gpu.ByDLPack(TRIANGLES - 1, stream))
    with pytest.raises(pygraze.InvalidArgumentError, match="15 positions"):
        mesh.set_positions(gpu.ByDLPack(X[1:], stream))
    mesh.set_positions(gpu.ByDLPack(X * np.nan, stream))
    with pytest.raises(pygraze.InvalidArgumentError, match="not a number"):
        on_gpu.intersect()
    with pytest.raises(pygraze.InvalidArgumentError, match="no GPU 99"):
        pygraze.Context("cuda", devices=[99])
