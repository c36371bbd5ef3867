"""Points, rays, capsules, distances, solids and arcs. The C++ tests hold their answers to brute force."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import trimesh

import pygraze

BOX = trimesh.creation.box(extents=(2, 2, 2))
SQUARE = np.array([[-9, -9, 0], [9, -9, 0], [9, 9, 0], [-9, 9, 0.0]]), [[0, 1, 2], [0, 2, 3]]


def moved(x, y, z, scale=1.0):
    return np.hstack([scale * np.eye(3), [[x], [y], [z]]])


def test_closest_points_are_those_of_a_box(scene):
    box = scene.add_mesh(BOX)
    points = np.random.default_rng(0).uniform(-2, 2, (500, 3))
    beyond = np.abs(points) - 1
    expected = np.linalg.norm(np.maximum(beyond, 0), axis=1) + np.minimum(beyond.max(axis=1), 0)
    near = scene.closest_points(points, signed=True)
    assert near.distance == pytest.approx(expected, abs=1e-14) and (near.mesh == box.id).all()
    assert near.point + near.distance[:, None] * near.normal == pytest.approx(points)
    assert np.einsum("ni,nik->nk", near.weights, BOX.triangles[near.triangle]) == pytest.approx(near.point)
    assert np.array_equal(near.flags == pygraze.TouchFlag.INSIDE, expected < 0)
    assert np.array_equal(scene.closest_points(points, cutoff=0.25).triangle >= 0, np.abs(expected) <= 0.25)
    assert scene.closest_points(points, ignore=box).distance.min() == math.inf
    assert len(scene.closest_points([])) == 0 and repr(near) == "<pygraze.Touches: 500 for 500 rows>"


def test_the_options_of_rays(scene):
    for height in range(6):
        scene.add_instance(scene.add_shape(BOX), moved(0, 0, 3 * height))
    origins, up = [[0.5, 0.5, -5], [7, 7, 7]], [0, 0, 1]
    hits = scene.cast_rays(origins, up, find="all")  # along a diagonal that two triangles share
    assert hits.offsets.tolist() == [0, 12, 12] and hits.t[:3].tolist() == [4, 6, 7]
    assert repr(hits) == "<pygraze.RayHits: 12 hits of 2 rays>"
    assert scene.cast_rays(origins, up, find="any").tolist() == [True, False]
    assert scene.cast_rays(origins, up, min_t=[5, 0]).t[0] == 6
    assert scene.cast_rays(origins, up, min_t=5, cull_back_faces=True).t[0] == 7
    assert scene.cast_rays([], up, find="all").offsets.tolist() == [0]
    with pytest.raises(pygraze.InvalidArgumentError, match="offsets need"):
        _ = scene.cast_rays(origins, up).offsets
    with pytest.raises(TypeError, match="ignored"):
        scene.cast_rays(origins, up, ignored=1)


def test_spheres_and_capsules(scene):
    scene.add_mesh(*SQUARE)
    assert scene.overlap_capsules([1, 0, 1], [0.5, 1, 2], find="any").tolist() == [False, True, True]
    assert scene.overlap_capsules([1, 0, 3], 0.5, [1, 0, 0.25]).depth.tolist() == [0.25]
    landing = scene.sweep_capsules([1, 0, 3], 1, [[0, 0, -4], [0, 0, 4]])
    assert landing.time.tolist() == [pytest.approx(0.5), math.inf] and landing.normal[0].tolist() == [0, 0, 1]
    with pytest.raises(pygraze.InvalidArgumentError, match="capsule 1 has a radius that is negative"):
        scene.overlap_capsules([0, 0, 0], [1, -1])


def test_distances_solids_and_manifolds(scene):
    shape = scene.add_shape(BOX)
    outer, inner, beside = (
        scene.add_instance(shape, moved(x, 0, 0, size)) for x, size in ((0, 1), (0.25, 0.5), (2.1, 1))
    )
    found = scene.mesh_distances([(outer, inner), (inner, beside), (outer, beside)], cutoff=0.3)
    assert found.distance.tolist() == [0.25, math.inf, pytest.approx(0.1)] and found[0].b.mesh == inner.id
    assert scene.enclosed_meshes().mesh.tolist() == [[inner.id, outer.id]]
    patches = scene.manifolds(0.15, solid=True)
    assert patches.mesh.tolist() == [[outer.id, inner.id], [outer.id, beside.id]]
    assert patches.offsets.tolist() == [0, 4, 8] and patches.patch.tolist() == [0] * 4 + [1] * 4
    assert patches.gap == pytest.approx([-1.25] * 4 + [0.1] * 4) and (patches.normal == [-1, 0, 0]).all()
    assert np.einsum("nk,nk->n", patches.point_a - patches.point_b, patches.normal) == pytest.approx(patches.gap)
    assert patches.triangle.min() >= 0 and len(scene.manifolds()) == 0


def test_a_rod_that_turns_hits_a_post(scene):
    scene.add_mesh([[0.9, 0.37, -1], [0.9, 0.37, 1]], edges=[[0, 1]])
    rod = scene.add_instance(scene.add_shape([[0, 0, 0], [1, 0, 0.0]], edges=[[0, 1]]))
    rod.set_transform(np.eye(4), trimesh.transformations.rotation_matrix(math.pi / 4, [0, 0, 1]))
    assert scene.earliest() == math.inf
    assert scene.earliest(arcs=True) == pytest.approx(math.atan2(0.37, 0.9) / (math.pi / 4))
    assert scene.ccd(arcs=True).vertices.tolist() == [[0, 1, 2, 3]]


def test_threads_seek_side_by_side_while_another_moves_the_scene(scene):
    box = scene.add_instance(scene.add_shape(BOX))
    points = np.tile([0, 0, 9.0], (3000, 1))

    def work(turn):
        if turn % 5 == 0:
            box.set_transform(moved(0, 0, turn % 2))
        return set(scene.closest_points(points).distance)

    with ThreadPoolExecutor(4) as pool:
        assert all(distances in ({8}, {7}) for distances in pool.map(work, range(60)))
