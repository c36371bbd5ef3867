"""Files, the command, the manual's examples, and that the package keeps up with graze.h."""

import inspect
import re
import subprocess
import sys

import numpy as np
import pytest
from scenes import ROOT

import pygraze
from pygraze import meshes, options, queries, records, seeking

CROSS = "v 0 0 0\nv 4 0 0\nv 0 4 0\nv 1 1 -1\nv 1 1 1\nv 5 5 0.1\nf 1 2 3\nf 4 5 6\n"
HEADER = "".join(path.read_text() for path in (ROOT / "sdk/include/graze").glob("graze*.h"))


def test_read_mesh(tmp_path, scene):
    (tmp_path / "a.obj").write_text(CROSS + "l 1 6\np 2\n")
    (tmp_path / "b.obj").write_text(CROSS.replace("0.1", "0.2") + "l 1 6\np 2\n")
    mesh = pygraze.read_mesh(str(tmp_path / "a.obj"))
    assert mesh.positions[5].tolist() == [5, 5, 0.1] and mesh.triangles.tolist() == [[0, 1, 2], [3, 4, 5]]
    assert (mesh.edges.tolist(), mesh.points.tolist(), mesh.end) == ([[0, 5]], [1], None)
    assert repr(mesh) == "<pygraze.MeshData: 6 vertices, 2 triangles, 1 edges, 1 points>"
    moving = pygraze.read_mesh(tmp_path / "a.obj", tmp_path / "b.obj")
    scene.add_mesh(moving)
    assert moving.end[5, 2] == 0.2 and scene.intersect().kind.tolist() == [pygraze.Kind.ET, pygraze.Kind.TT]


def test_a_bad_file_is_named_with_the_place(tmp_path):
    with pytest.raises(OSError, match="missing.obj"):
        pygraze.read_mesh(tmp_path / "missing.obj")
    (tmp_path / "bad.obj").write_bytes(b"v 0 0 0\nv 0 \xff 0\n")
    with pytest.raises(pygraze.FileError, match="bad.obj.*2"):
        pygraze.read_mesh(tmp_path / "bad.obj")
    (tmp_path / "odd.obj").write_text(CROSS + "velocity 0 1 1\n")
    with pytest.warns(pygraze.FileWarning, match="odd.obj"):
        pygraze.read_mesh(tmp_path / "odd.obj")


def test_the_command(tmp_path):
    def graze(*words):
        return subprocess.run([sys.executable, "-m", "pygraze", *words], cwd=tmp_path, capture_output=True, text=True)

    (tmp_path / "a.obj").write_text(CROSS)
    assert pygraze.__version__ in graze("--version").stdout
    assert graze("intersect", "a.obj", "--check").returncode == 1
    assert graze("intersect", "missing.obj").returncode == 2


def test_the_manuals_examples_run(tmp_path):
    """Those that stand alone begin with their imports."""
    blocks = re.findall(r"```python\n(import .*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)
    assert blocks
    for block in blocks:
        subprocess.run([sys.executable, "-W", "error", "-c", block], cwd=tmp_path, check=True)


def test_every_function_of_the_c_api_is_bound():
    binding = "".join(path.read_text() for path in (ROOT / "sdk/python").glob("*.[ch]pp"))
    functions = set(re.findall(r"GRAZE_API [^(;\n]*\b(graze_\w+)\(", HEADER))
    assert len(functions) > 30
    # A mesh's part of vertex_values is a slice here. The other two are special cases of calls that are bound.
    unbound = {"graze_get_vertex_times", "graze_cast_rays", "graze_mesh_distance"}
    assert {name for name in functions if not re.search(rf"\b{name}\b", binding)} == unbound


def constants(prefix):
    return {name.lower(): int(value) for name, value in re.findall(rf"\bGRAZE_{prefix}_(\w+) = (\d+)", HEADER)}


def test_the_constants_are_the_headers():
    def numbered(names):
        return {name: number for number, name in enumerate(names)}

    assert constants("REPORT") == numbered(queries.REPORTS)
    assert constants("QUERY") == queries.FLAGS | {"given_pairs": 8}
    assert constants("FIND") == numbered(seeking.FINDS)
    assert constants("SEEK") == seeking.FLAGS
    assert constants("TOUCH") == {each.name.lower(): each for each in pygraze.TouchFlag}
    assert constants("KIND") == queries.KINDS
    assert constants("VERTEX") == numbered(meshes.ATTRIBUTES)
    assert constants("SIMD") == numbered(options.SIMDS)
    assert constants("PAIR") == {each.name.lower(): each for each in (*pygraze.Kind, *pygraze.PairFlag)}
    for prefix, module in ("MESH", meshes), ("CONTEXT", options):
        assert constants(prefix) == {name: getattr(module, name.upper()) for name in constants(prefix)}


@pytest.mark.parametrize(
    "name",
    [
        "feature",
        "pair",
        "contact",
        "element",
        "closest",
        "ray_hit",
        "touch",
        "manifold",
        "manifold_point",
        "outcome",
        "stats",
    ],
)
def test_the_records_are_the_headers(name):
    body = re.search(rf"typedef struct graze_{name} {{(.*?)}}", HEADER, re.DOTALL)[1]
    scalars = {"uint64_t": "u8", "graze_mesh": "u8", "double": "f8"}
    fields = []
    for kind, field, count in re.findall(r"^  (\w+) (\w+)(?:\[(\d)\])?;", body, re.MULTILINE):
        nested = getattr(records, kind.removeprefix("graze_").upper(), None)
        scalar = "i4" if field.startswith("index") else scalars.get(kind, "u4")
        fields.append((field, scalar if nested is None else nested, (int(count),) if count else ()))
    assert getattr(records, name.upper()) == np.dtype(fields, align=True)


def test_all_that_is_public_has_a_docstring():
    for name in set(pygraze.__all__) - {"PAIR"}:
        thing = getattr(pygraze, name)
        assert thing.__doc__, name
        for member, value in vars(thing).items() if inspect.isclass(thing) else ():
            if not member.startswith("_") and (inspect.isfunction(value) or isinstance(value, property)):
                assert value.__doc__, f"{name}.{member}"
