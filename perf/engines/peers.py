"""Times rays, closest points, mesh distances and any-hit tests beside their peers, on one core, and compares answers.

    peers.py LIBRARIES DATA [WORD...]

LIBRARIES has the two loops in C++, and DATA has scenes/NAME/t0.ply. With words, only the tables whose names have one
are made. It prints Markdown, and fails if an answer differs from a peer's by more than that peer's floats explain.
"""

import os
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

# Before any peer can count the cores.
os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

from contenders import Array, Contender, Mesh, RigidPairs, for_points, for_rays  # noqa: E402

import pygraze  # noqa: E402

ROUNDS = 7
RAYS = 200_000
POINTS = 20_000
FLOAT_ERROR = 1e-4  # of the scene's size, which is 1
# Embree is not watertight, and floats move a ray across a silhouette or a grazing hit a long way.
MOST_RAYS_THAT_DIFFER = 1e-3

Case = tuple[str, str, dict[str, Contender]]  # the row of a table, the scene, and those who run


def real_scenes(data: Path) -> Iterator[tuple[str, Mesh]]:
    """Each is centred, scaled to a diagonal of 1, and rounded to floats, so that all contenders get the same mesh."""
    for file in sorted(data.glob("scenes/*/t0.ply")):
        mesh = pygraze.read_mesh(file)
        low, high = mesh.positions.min(axis=0), mesh.positions.max(axis=0)
        positions = (mesh.positions - (low + high) / 2) / np.linalg.norm(high - low)
        yield file.parent.name, Mesh(positions.astype(np.float32).astype(np.float64), mesh.triangles)


def directions(random: np.random.Generator, count: int) -> Array:
    vectors = random.normal(size=(count, 3))
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def in_box(random: np.random.Generator, mesh: Mesh, count: int, growth: float = 1) -> Array:
    return random.uniform(growth * mesh.positions.min(axis=0), growth * mesh.positions.max(axis=0), (count, 3))


def on_surface(random: np.random.Generator, mesh: Mesh, count: int) -> Array:
    corners = mesh.positions[mesh.triangles[random.integers(len(mesh.triangles), size=count)]]
    return np.asarray(np.einsum("ni,nik->nk", random.dirichlet([1, 1, 1], count), corners))


def poses(random: np.random.Generator, count: int, apart: float) -> Array:
    """Any rotation, and that far in any direction."""
    rotations, triangular = np.linalg.qr(random.normal(size=(count, 3, 3)))
    rotations = rotations * np.sign(np.einsum("nii->ni", triangular))[:, None, :]
    rotations *= np.sign(np.linalg.det(rotations))[:, None, None]
    return np.concatenate([rotations, apart * directions(random, count)[:, :, None]], axis=2)


def grid(side: int) -> Mesh:
    """A unit square in the plane z = 0."""
    x, y = np.meshgrid(*[np.linspace(-0.5, 0.5, side + 1)] * 2, indexing="ij")
    first = (np.arange(side)[:, None] * (side + 1) + np.arange(side)).ravel()
    halves = [first[:, None] + corners for corners in ([0, side + 1, 1], [1, side + 1, side + 2])]
    return Mesh(np.stack([x.ravel(), y.ravel(), 0 * x.ravel()], axis=1), np.vstack(halves))


def sphere(side: int, radius: float) -> Mesh:
    """The six faces of a cube, blown up."""
    face = grid(side)
    turned = [np.roll((face.positions + [0, 0, 0.5]) * sign, axis, axis=1) for axis in range(3) for sign in (1, -1)]
    points = np.vstack(turned)
    triangles = np.vstack([face.triangles + k * len(face.positions) for k in range(6)])
    return Mesh(radius * points / np.linalg.norm(points, axis=1, keepdims=True), triangles)


def ray_cases(libraries: Path, data: Path) -> Iterator[Case]:
    for name, mesh in real_scenes(data):
        random = np.random.default_rng(1)
        outside, bounce = directions(random, RAYS), directions(random, RAYS)
        kinds = {
            "from anywhere in the box": (in_box(random, mesh, RAYS), directions(random, RAYS)),
            "from outside, at the surface": (outside, on_surface(random, mesh, RAYS) - outside),
            "bouncing off the surface": (on_surface(random, mesh, RAYS) + 1e-3 * bounce, bounce),
        }
        for kind, (origins, ways) in kinds.items():
            yield kind, name, for_rays(libraries, mesh, origins.astype(np.float32), ways.astype(np.float32))


def point_cases(_: Path, data: Path) -> Iterator[Case]:
    for name, mesh in real_scenes(data):
        random = np.random.default_rng(2)
        kinds = {
            "anywhere in the box": in_box(random, mesh, POINTS, 1.2),
            "within 1% of the surface": on_surface(random, mesh, POINTS) + 0.01 * directions(random, POINTS),
        }
        for kind, points in kinds.items():
            yield kind, name, for_points(mesh, points.astype(np.float32))


def tilted_plate(tilt: float, angle: float) -> Array:
    """A pose a little above the plane z = 0, tilted about the axis in it that is at `angle` from y."""
    tip = np.array([[np.cos(tilt), 0, np.sin(tilt)], [0, 1, 0], [-np.sin(tilt), 0, np.cos(tilt)]])
    turn = np.array([[np.cos(angle), -np.sin(angle), 0], [np.sin(angle), np.cos(angle), 0], [0, 0, 1]])
    return np.column_stack([turn @ tip @ turn.T, [0.003, 0.002, 0.02]])


def distance_cases(libraries: Path, data: Path) -> Iterator[Case]:
    random = np.random.default_rng(3)
    for name, mesh in real_scenes(data):
        pairs = RigidPairs(libraries, mesh, mesh)
        for apart in (0.2, 0.6, 1, 3):
            yield f"two copies, {apart} diagonals apart", name, pairs.for_distances(poses(random, 40, apart))
    nested = RigidPairs(libraries, sphere(40, 0.5), sphere(40, 0.45))
    for kind, apart in {"nested spheres": 0.0, "nested spheres, off centre": 0.005}.items():
        yield kind, "generated", nested.for_distances(poses(random, 2, apart))
    plates = RigidPairs(libraries, grid(100), grid(100))
    for tilt in (1e-2, 1e-4, 1e-6):
        for axis, angles in {"a side": np.zeros(1), "any axis": random.uniform(0, 2 * np.pi, 20)}.items():
            tilted = np.array([tilted_plate(tilt, angle) for angle in angles])
            yield f"plates {tilt} from parallel, about {axis}", "generated", plates.for_distances(tilted)


def meeting_cases(libraries: Path, data: Path) -> Iterator[Case]:
    random = np.random.default_rng(4)
    for name, mesh in real_scenes(data):
        pairs = RigidPairs(libraries, mesh, mesh)
        for apart in (0, 0.2, 0.4, 0.6, 1, 3):
            yield f"two copies, {apart} diagonals apart", name, pairs.for_meetings(poses(random, 1000, apart))


def compare(case: Case, most_that_differ: float) -> dict[str, float]:
    """Returns each contender's least time for a row, in microseconds. They take turns, so all meet the same noise."""
    row, scene, contenders = case
    answers = {name: each.answers(each.run()).astype(np.float64) for name, each in contenders.items()}
    for name, theirs in answers.items():
        differ = np.mean(~np.isclose(answers["Graze"], theirs, rtol=0, atol=FLOAT_ERROR))
        if differ > most_that_differ:
            sys.exit(f"{row}, on {scene}: {differ:.3%} of the answers differ from those of {name}")
    least = dict.fromkeys(contenders, np.inf)
    for _ in range(ROUNDS):
        for name, each in contenders.items():
            begin = time.perf_counter()
            each.run()
            least[name] = min(least[name], (time.perf_counter() - begin) * 1e6 / len(answers[name]))
    return least


def print_table(title: str, cases: Iterator[Case], most_that_differ: float) -> None:
    rows: dict[str, list[tuple[float, float, str]]] = {}
    for case in cases:
        times = compare(case, most_that_differ)
        ours = times.pop("Graze")
        fastest = min(times, key=lambda name: times[name])
        rows.setdefault(case[0], []).append((ours, times[fastest] / ours, fastest.split(",")[0]))
    print(f"| {title} | Graze, microseconds | Fastest peer | Times faster | Least scene |\n|---|--:|---|--:|--:|")
    for row, measured in rows.items():
        times_of_ours, ratios, peers = zip(*measured, strict=True)
        time_mean, ratio_mean = (np.exp(np.mean(np.log(values))) for values in (times_of_ours, ratios))
        print(f"| {row} | {time_mean:.3g} | {', '.join(sorted(set(peers)))} | {ratio_mean:.2f} | {min(ratios):.2f} |")
    print(flush=True)


def main(libraries: str, data: str, *words: str) -> None:
    tables: dict[str, tuple[Callable[[Path, Path], Iterator[Case]], float]] = {
        "Nearest hits of rays": (ray_cases, MOST_RAYS_THAT_DIFFER),
        "Closest points": (point_cases, 0),
        "Mesh distance": (distance_cases, 0),
        "Any hit of a rigid pair": (meeting_cases, 0),
    }
    for title, (cases, most_that_differ) in tables.items():
        if not words or any(word in title for word in words):
            print_table(title, cases(Path(libraries), Path(data)), most_that_differ)


if __name__ == "__main__":
    main(*sys.argv[1:])
