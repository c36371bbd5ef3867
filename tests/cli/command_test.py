import json
import os
import struct
import unittest

from support import EMULATED, FLOOR, INFO, InFolder, spike, waves


class Queries(InFolder):
    def setUp(self):
        super().setUp()
        for name, text in {"floor.obj": FLOOR, "up.obj": spike(1), "späť.OBJ": spike(-1)}.items():
            self.write(name, text)

    def test_list(self):
        self.assertEqual(self.graze("intersect", "floor.obj", "up.obj", "späť.OBJ", "--list").stdout, "tt 0 0 2 0\n")
        near = self.graze("proximity", "floor.obj", "up.obj", "--distance", "1", "--list")
        self.assertEqual(near.stdout, "vf 1 0 0 0 1\n")
        motion = ["ccd", "--from", "floor.obj", "up.obj", "--to", "floor.obj", "späť.OBJ"]
        *key, time = self.graze(*motion, "--list").stdout.split()
        self.assertEqual(key, ["vf", "1", "0", "0", "0"])
        self.assertTrue(0.5 - 1e-9 < float(time) < 0.5)
        self.assertEqual(json.loads(self.graze(*motion, "--earliest", "--json").stdout)["earliest"], float(time))
        apart = json.loads(self.graze(*motion, "--separation", "0.5", "--json").stdout)
        self.assertAlmostEqual(apart["earliest"], 0.25)

    def test_loose_elements(self):
        self.write("hair.obj", "v 1 1 -1\nv 1 1 1\nv 1 1.5 0.75\nv 1 2 0.75\nl 2 1\np 3 4\n")
        self.assertEqual(self.graze("intersect", "floor.obj", "hair.obj", "--list").stdout, "et 1 0 1 0 0\n")
        near = self.graze("proximity", "hair.obj", "--distance", "0.5", "--list")
        self.assertEqual(near.stdout, "ve 0 2 0 0 1 0.5\nvv 0 2 0 3 0.5\n")

    def test_distance(self):
        a, b, distance, *points = self.graze("distance", "floor.obj", "up.obj").stdout.split()
        self.assertEqual((a, b, float(distance), float(points[2]), float(points[5])), ("0", "1", 1, 0, 1))
        report = json.loads(self.graze("distance", "floor.obj", "up.obj", "--cutoff", 0.5, "--json", "--check").stdout)
        self.assertEqual(report, {"query": "distance", "count": 0, "results": []})
        self.graze("distance", "floor.obj", "up.obj", "--cutoff", 1, "--check", status=1)
        self.assertIn("two meshes", self.graze("distance", "floor.obj", status=2).stderr)
        self.assertIn("negative", self.graze("distance", "floor.obj", "up.obj", "--cutoff=-1", status=2).stderr)

    def test_closest_and_enclosed(self):
        faces = "f 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"
        self.write("big.obj", "v 0 0 0\nv 9 0 0\nv 0 9 0\nv 0 0 9\n" + faces)
        self.write("small.obj", "v 1 1 1\nv 2 1 1\nv 1 2 1\nv 1 1 2\n" + faces)
        self.write("scan.obj", "v 2 2 0.5\nv 2 2 -0.25\nv 2 2 -7\n")
        found = self.graze("closest", "big.obj", "--points", "scan.obj", "--signed", "--cutoff", 0.3, "--json")
        results = json.loads(found.stdout)["results"]
        self.assertEqual([(r["row"], r["index"], r["distance"]) for r in results], [(0, 0, -0.5), (1, 0, 0.25)])
        self.assertIn("winding", self.graze("closest", "floor.obj", "--points", "scan.obj", "--signed").stderr)
        self.assertEqual(self.graze("enclosed", "big.obj", "small.obj", "--check", status=1).stdout, "1 0 wholly\n")

    def test_json_and_summary(self):
        report = json.loads(self.graze("ccd", "--from", "up.obj", "--to", "up.obj", "--json", "--repeat", 3).stdout)
        self.assertEqual((report["count"], report["earliest"], report["method"]), (0, None, "bvh"))
        self.assertGreater(report["frame_ms"], 0)
        self.assertIn(
            "2 meshes, 2 triangles: 1 intersecting pair", self.graze("intersect", "floor.obj", "späť.OBJ").stdout
        )

    def test_exit_status(self):
        self.graze("intersect", "floor.obj", "up.obj", "--check")
        self.graze("intersect", "floor.obj", "späť.OBJ", "--check", status=1)
        self.assertIn("Examples", self.graze("--help").stdout)
        self.write("two.obj", FLOOR + "v 1 1 1\n")
        self.write("turned.obj", FLOOR.replace("f 1 2 3", "f 1 3 2"))
        for words, cause in [
            (["intersect", "absent.obj"], "absent.obj: cannot read: No such file"),
            (["intersect", "."], "Is a directory"),
            (["intersect"], "MESH is required"),
            (["intersect", "up.obj", "--method", "magic"], "magic"),
            (["intersect", "up.obj", "--backend", "cpu", "--method", "cullide"], "no cullide method"),
            (["intersect", "up.obj", "--out", "./up.obj"], "would be written over"),
            (["intersect", "up.obj", "--out", "absent/hits.ply"], "cannot write"),
            (["intersect", "up.obj", "--memory-limit", "1KB"], "memory limit"),
            (["proximity", "up.obj", "--distance", "-1"], "negative"),
            (["proximity", "up.obj", "--distance", "nan"], "not a number"),
            (["proximity", "up.obj", "--distance", "0,5"], "0,5"),
            (["ccd", "--from", "floor.obj", "--to", "two.obj"], "3 vertices against 4"),
            (["ccd", "--from", "floor.obj", "--to", "turned.obj"], "face 0 has different vertices"),
            (["ccd", "--from", "floor.obj", "up.obj", "--to", "up.obj"], "starts with 2 meshes and ends with 1"),
        ]:
            with self.subTest(words):
                self.assertIn(cause, self.graze(*words, status=2).stderr)
        with open("/dev/full", "w") as full:
            self.assertIn("No space left", self.graze("intersect", "up.obj", stdout=full, status=2).stderr)

    def test_out_colours_the_hits(self):
        self.graze("intersect", "floor.obj", "up.obj", "späť.OBJ", "--out", "hits.ply")
        faces = list(struct.iter_unpack("<B3i3B", (self.folder / "hits.ply").read_bytes()[-48:]))
        self.assertEqual([red > 2 * blue for *_, red, _, blue in faces], [True, False, True])
        self.assertEqual(self.graze("intersect", "hits.ply", "--list").stdout, "tt 0 0 0 2\n")

    def test_a_polygon_is_split_as_in_the_first_frame(self):
        self.write("convex.obj", "v 0 0 0\nv 2 -1 0\nv 4 0 0\nv 2 3 0\nf 1 2 3 4\n")
        self.write("dart.obj", "v 0 0 0\nv 2 1 0\nv 4 0 0\nv 2 3 0\nf 1 2 3 4\n")
        self.assertIn("2 triangles", self.graze("ccd", "--from", "convex.obj", "--to", "dart.obj").stdout)

    def test_a_mesh_comes_by_a_pipe(self):
        corners = [(0, 0, 0, 4, 0, 0, 0, 4, 0), (1, 1, -1, 1, 1, 1, 1, 5, 0)]
        stl = bytes(84) + b"".join(struct.pack("<12x9f2x", *facet) for facet in corners)
        for content in (stl, stl[:80] + b"\2" + stl[81:] + bytes(70000), (FLOOR + spike(-1) + "f 4 5 6\n").encode()):
            piped = self.graze(
                "intersect", "/dev/stdin", "--check", input=content.decode("latin-1"), encoding="latin-1", status=1
            )
            self.assertIn("1 mesh, ", piped.stdout)

    def test_a_warning_is_given_once_and_apart_from_the_output(self):
        for name in ("a.obj", "b.obj"):
            self.write(name, FLOOR + "nv 0 0 0\nnv 0 0 0\ntd 0\n")
        done = self.graze("ccd", "--from", "a.obj", "--to", "b.obj", "--json")
        self.assertEqual(json.loads(done.stdout)["count"], 0)
        self.assertEqual(
            done.stderr, 'graze: a.obj:5: warning: skipped statements that carry no geometry: "nv", "td"\n'
        )

    def test_the_summary_names_weld_when_seams_give_the_hits(self):
        self.write("seam.off", "OFF\n6 2 0\n0 0 0\n1 0 0\n0 1 0\n0 1 0\n1 0 0\n1 1 1\n3 0 1 2\n3 3 4 5\n")
        self.assertIn("1 hit comes from separate vertices", self.graze("intersect", "seam.off").stdout)
        for words in (
            ["intersect", "seam.off"],
            ["intersect", "seam.off", "--count"],
            ["intersect", "seam.off", "--any"],
            ["proximity", "seam.off", "--distance", "0.01"],
            ["ccd", "--from", "seam.off", "--to", "seam.off"],
        ):
            with self.subTest(words):
                self.assertIn("--weld", self.graze(*words).stdout)
                self.assertNotIn("--weld", self.graze(*words, "--weld").stdout)
                self.assertNotIn("--weld", self.graze(*words, "--json").stdout)
        # Welding does not join two meshes, and one seam among many real hits is not worth a word.
        self.assertNotIn("--weld", self.graze("intersect", "floor.obj", "floor.obj").stdout)
        self.write("waves.obj", waves(9, 0))
        self.assertNotIn("--weld", self.graze("intersect", "waves.obj", "seam.off").stdout)

    def test_gltf_finds_its_buffer_beside_it_and_needs_no_other_file(self):
        model = {
            "asset": {"version": "2.0"},
            "meshes": [{"primitives": [{"attributes": {"POSITION": 0}}]}],
            "accessors": [{"bufferView": 0, "componentType": 5126, "count": 3, "type": "VEC3"}],
            "bufferViews": [{"buffer": 0, "byteLength": 36}],
            "buffers": [{"uri": "ä%20b+c.bin", "byteLength": 36}, {"uri": "animation.bin", "byteLength": 4}],
            "images": [{"uri": "absent.png"}],
        }
        self.write("model/fin.gltf", json.dumps(model, ensure_ascii=False))
        words = ["intersect", "floor.obj", "model/fin.gltf", "--list"]
        data = self.folder / "ä b+c.bin"
        data.write_bytes(struct.pack("<9f4x", 1, 1, -1, 1, 1, 1, 1, 5, 0))
        self.assertIn("no such file beside the model", self.graze(*words, status=2).stderr)
        data = data.rename(self.folder / "model" / data.name)
        done = self.graze(*words)
        self.assertEqual((done.stdout, done.stderr), ("tt 0 0 1 0\n", ""))
        data.write_bytes(bytes(35))
        self.assertIn("it is truncated", self.graze(*words, status=2).stderr)

    def test_every_method_lists_the_same_bytes(self):
        self.write("a.obj", waves(9, 0))
        self.write("b.obj", waves(9, 0.4))
        lists = {
            self.graze("ccd", "--from", "a.obj", "--to", "b.obj", "--list", "--backend", name, "--method", m).stdout
            for name, backend in INFO["backends"].items()
            for m in backend["methods"] * bool(backend["devices"])
        }
        self.assertEqual(len(lists), 1)
        self.assertGreater(lists.pop().count("\n"), 20)

    def test_selftest(self):
        report = self.graze("selftest", "--triangles", 300, "--resolution", 64).stdout
        self.assertRegex(report, r"(?s)^Graze +\d.*\nbuild +\w.*\n\d+ passed, 0 failed")
        if INFO["backends"]["cuda"]["devices"]:
            self.assertRegex(report, r"\ndriver +for CUDA \d+\.\d+\nruntime +CUDA \d+\.\d+\nGPU 0 .*, sm_\d+")
            for method in INFO["backends"]["cuda"]["methods"]:
                self.assertRegex(report, rf"\ncuda +{method} +graph( +[\d.]+ +same){{3}}\n")
        self.assertEqual("emulated" in self.graze("info").stdout, EMULATED)

    @unittest.skipUnless(INFO["backends"]["gl"]["devices"], "there is no OpenGL")
    def test_png(self):
        self.graze("intersect", "floor.obj", "späť.OBJ", "--png", "hits.png")
        self.assertEqual((self.folder / "hits.png").read_bytes()[:4], b"\x89PNG")

    def test_without_drivers_the_cpu_still_works(self):
        bare = os.environ | {
            "__EGL_VENDOR_LIBRARY_FILENAMES": "",
            "CUDA_VISIBLE_DEVICES": "",
            "GRAZE_EMULATOR_DEVICES": "0",
        }
        for backend, cause in [("gl", "OpenGL is unavailable"), ("cuda", "CUDA is unavailable")]:
            self.assertIn(cause, self.graze("intersect", "up.obj", "--backend", backend, env=bare, status=2).stderr)
        self.assertIn(
            "using the CPU. CUDA is unavailable", self.graze("intersect", "up.obj", "--verbose", env=bare).stderr
        )

    def test_an_old_opengl_is_refused(self):
        if "Mesa" not in INFO["backends"]["gl"]["description"]:
            self.skipTest("only Mesa can pretend to be old")
        old = os.environ | {"MESA_GL_VERSION_OVERRIDE": "3.3"}
        self.assertIn("too old", self.graze("intersect", "up.obj", "--backend", "gl", env=old, status=2).stderr)


if __name__ == "__main__":
    unittest.main(verbosity=2)
