"""Run the examples with --quick as on Windows: no resource module, and a cp1252 console.

With no arguments this runs every script under examples/. Each runs in an empty folder.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
TIME_LIMIT = 120  # seconds; --quick promises far less
# Python imports sitecustomize at its start, so this reaches the processes of a pool too.
NO_RESOURCE = 'import sys\nsys.modules["resource"] = None\n'


def scripts() -> list[Path]:
    paths = sorted(EXAMPLES.rglob("*.py"))
    return [path for path in paths if '\nif __name__ == "__main__"' in path.read_text("utf-8")]


def failure(script: Path) -> str | None:
    """Run a script, and return its output if it fails."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "sitecustomize.py").write_text(NO_RESOURCE, "ascii")
        path = os.pathsep.join(filter(None, [folder, os.environ.get("PYTHONPATH")]))
        settings = {"PYTHONPATH": path, "PYTHONIOENCODING": "cp1252", "MPLBACKEND": "Agg"}
        try:
            subprocess.check_output(
                [sys.executable, script, "--quick"],
                stderr=subprocess.STDOUT,
                cwd=folder,
                env=os.environ | settings,
                timeout=TIME_LIMIT,
            )
        except (subprocess.CalledProcessError, subprocess.TimeoutExpired) as error:
            return f"{(error.output or b'').decode('cp1252', 'replace')}\n{error}"
    return None


def main() -> int:
    failures = 0
    for script in [Path(name).resolve() for name in sys.argv[1:]] or scripts():
        start, output = time.perf_counter(), failure(script)
        print(f"{time.perf_counter() - start:5.1f} s  {script.relative_to(EXAMPLES)}", flush=True)
        if output is not None:
            print(output)
            failures += 1
    return failures


if __name__ == "__main__":
    sys.exit(main() > 0)
