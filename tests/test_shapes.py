import subprocess
import sys
from pathlib import Path


def test_the_kernels_keep_to_their_shape_annotations():
    command = [sys.executable, "-B", "-c", "from tests import shapes; shapes.main()"]
    done = subprocess.run(command, cwd=Path(__file__).parent.parent, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "jaxalloc.kernels.ga.cost.evaluate" in done.stdout
    assert "jaxalloc.kernels.search." in done.stdout
