"""A process that is ready has nothing left to compile, and one that may not compile answers."""

import ast
import json
import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
from numba.extending import is_jitted

from tiltproof import solvers
from tiltproof.services.server.engine import compile_solvers

JOB = """
import json, warnings
import numpy as np
import tiltproof

warnings.simplefilter("error")
warnings.simplefilter("ignore", tiltproof.TiltproofWarning)
x, noise = np.random.default_rng(0).normal(size=(2, 64))
table = {"x": x, "p": 2 * x, "y": 2 * x + noise, "t": np.arange(64)}
rows = {name: values[:60] for name, values in table.items()}
new = {name: values[60:] for name, values in table.items()}
smooth = {"columns": ["x"], "lambda": 0.1}
bounds = []
for options in (
    {"conditions": ["x"]},
    {"smooth": smooth | {"type": "rbf"}},
    {"smooth": smooth | {"type": "rbf", "features": 8}},
    {"smooth": smooth | {"type": "ridge"}},
    {"smooth": smooth | {"type": "lipschitz"}},
    {"adapt": {"time": "t"}},
):
    c = tiltproof.calibrate(rows, target="y", prediction="p", seed=1, progress=False, **options)
    bounds.append(list(c.predict(new, seed=1)["upper"]))
print(json.dumps(bounds))
"""


def printed(script, **variables):
    command = [sys.executable, "-c", script]
    return subprocess.check_output(command, env=os.environ | variables, text=True)


def kernels_that_python_calls():
    root = Path(solvers.__file__).parent
    for path in root.rglob("*.py"):
        parts = path.relative_to(root).with_suffix("").parts
        names = vars(import_module(".".join([solvers.__name__, *parts]).removesuffix(".__init__")))
        kernels = {name: each for name, each in names.items() if is_jitted(each)}
        for name, each in names.items():
            if is_jitted(inner := getattr(each, "__wrapped__", None)):
                kernels[name] = inner
        for definition in ast.parse(path.read_bytes()).body:
            if getattr(definition, "name", None) not in kernels:
                calls = (node.func for node in ast.walk(definition) if isinstance(node, ast.Call))
                called = {callee.id for callee in calls if isinstance(callee, ast.Name)}
                yield from (kernels[name] for name in called & kernels.keys())


def test_warming_up_reaches_every_kernel_that_python_calls():
    compile_solvers()
    kernels = set(kernels_that_python_calls())
    assert len(kernels) > 20
    assert [each.py_func for each in kernels if not each.signatures] == []


def test_every_solver_gives_its_answers_with_the_compiler_turned_off(tmp_path):
    plain = printed(JOB, NUMBA_DISABLE_JIT="1", NUMBA_CACHE_DIR=str(tmp_path))
    expected = json.loads(printed(JOB))
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(json.loads(plain), expected, rtol=1e-7)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_a_cache_from_another_processor_does_not_make_a_small_job_compile(tmp_path):
    start = "from tiltproof.solvers import interpret; "
    cache = {"NUMBA_CACHE_DIR": str(tmp_path)}
    printed(start + "interpret.stop_interpreting()", NUMBA_CPU_NAME="generic", **cache)
    ask = start + "print(interpret._found_mark(), end='')"
    assert printed(ask, NUMBA_CPU_NAME="generic", **cache) == "True"
    assert printed(ask, **cache) == "False"
