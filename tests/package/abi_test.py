"""Holds the library to its recorded binary interface: abi_test.py LIBGRAZE [--record]

Every recorded symbol, prototype, constant, field and offset must stay. Only a struct that has struct_size may grow.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

BASELINE = Path(__file__).with_name("abi.txt")
INCLUDE = Path(__file__).resolve().parents[2] / "sdk/include"


def output_of(*command):
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout


def interface(library):
    headers = "".join((INCLUDE / "graze" / name).read_text() for name in ("graze.h", "graze_gl.h"))
    headers = " ".join(re.sub(r"/\*.*?\*/", "", headers, flags=re.DOTALL).split())
    prototypes = re.findall(r"GRAZE_API ((?:const char\*|void|graze_status) (graze_\w+)\(.*?\));", headers)
    exported = {line.split()[-1] for line in output_of("nm", "-D", "--defined-only", library).splitlines()}
    if exported != {name for _, name in prototypes}:
        sys.exit(f"the exports and the headers differ in {exported ^ {name for _, name in prototypes}}")
    facts = [(f"constant {name}", name) for name in re.findall(r"(GRAZE_\w+) = \d", headers)]
    for name, body in re.findall(r"typedef struct (\w+) \{(.*?)\}", headers):
        if "struct_size" not in body:
            facts.append((f"size of {name}", f"sizeof({name})"))
        for declaration in map(str.strip, body.split(";")[:-1]):
            field = (re.search(r"\(\*(\w+)\)", declaration) or re.search(r"(\w+)(\[\d+\])?$", declaration))[1]
            facts.append((f"in {name}: {declaration} at", f"offsetof({name}, {field})"))
    with tempfile.TemporaryDirectory() as folder:
        prints = "".join(f'printf("{label} %ld\\n", (long)({value}));\n' for label, value in facts)
        Path(folder, "abi.c").write_text(
            f"#include <graze/graze_gl.h>\n#include <stdio.h>\nint main(void) {{{prints}}}"
        )
        output_of("cc", "-I", INCLUDE, f"{folder}/abi.c", "-o", f"{folder}/abi")
        return [text.replace("( ", "(") for text, _ in prototypes] + output_of(f"{folder}/abi").splitlines()


now = interface(sys.argv[1])
lost = [line for line in BASELINE.read_text().splitlines() if line not in now]
if lost:
    sys.exit("These have changed or gone:\n" + "\n".join(lost))
if "--record" in sys.argv:
    BASELINE.write_text("\n".join(now) + "\n")
elif BASELINE.read_text().splitlines() != now:
    sys.exit("The interface has grown. Record it with --record.")
