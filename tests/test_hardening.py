"""Threads, memory, imports, and the order of the layers."""

import ast
import concurrent.futures
import graphlib
import pathlib
import subprocess
import sys

import numpy as np
import pytest
import shapes

import cutspline as cs


def python(code):
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout


@pytest.mark.slow
def test_concurrent_solves_agree_with_serial_ones():
    domain = shapes.case_iii()
    steady = cs.Problem(domain, source=lambda x, y: x * y, boundary=cs.Dirichlet(1))
    moving = cs.Problem(
        domain, order=0.6, reaction=lambda u, x, y, t: 1 - u**2, boundary=cs.Robin(1)
    )
    jobs = [
        lambda: cs.solve(steady, cs.Method.published(32)).coefficients,
        lambda: cs.solve(steady, cs.Method(12, 4, rows="energy")).coefficients,
        lambda: cs.evolve(moving, 1, 100, cs.Method(8, 4)).final.coefficients,
    ]
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda job: job(), 3 * jobs))
    for result, expected in zip(together, 3 * [job() for job in jobs], strict=True):
        np.testing.assert_array_equal(result, expected)


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is read from /proc")
@pytest.mark.parametrize("method", ["Method(400, 6)", "Method.published(700)", "Method(5000, 2)"])
@pytest.mark.slow
def test_too_large_a_problem_is_refused_under_a_memory_cap(method):
    code = f"""
import resource, cutspline as cs
problem = cs.Problem(cs.Rectangle((0, 0), (1, 1)), source=1, boundary=cs.Dirichlet(0))
cs.solve(problem, cs.Method(4))
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
resource.setrlimit(resource.RLIMIT_AS, (used + 10**9, resource.RLIM_INFINITY))
try:
    cs.solve(problem, cs.{method})
except MemoryError as error:
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before, error)
"""
    kilobytes, message = python(code).split(maxsplit=1)
    assert "needs about" in message and "GB" in message
    assert int(kilobytes) < 100_000


def test_import_leaves_heavy_libraries_alone():
    loaded = python("import sys, cutspline; print(*sys.modules)").split()
    heavy = "matplotlib PIL shapely ezdxf tinycss2 xarray distributed loky tqdm scipy.sparse"
    assert not set(heavy.split()) & set(loaded)


def executed(node):
    yield node
    if not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from executed(child)


def imports():
    """For each module, those of the package that it imports, also inside its functions."""
    root, graph = pathlib.Path(cs.__file__).parent, {}
    for path in root.rglob("*.py"):
        parts = path.relative_to(root).with_suffix("").parts
        found = graph[".".join(p for p in parts if p != "__init__")] = set()
        for node in executed(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and (
                node.level or node.module.startswith("cutspline.")
            ):
                base = list(parts[: -node.level]) if node.level else []
                base += node.module.split(".")[not node.level :] if node.module else []
                for name in node.names:
                    found.add(
                        ".".join(
                            [*base, name.name]
                            if root.joinpath(*base, name.name + ".py").exists()
                            else base
                        )
                    )
    return graph


LAYERS = [
    "_arrays _cached _cgroups _cpu _files _log _native errors progress",
    "linalg geometry fractional",
    "space",
    "model",
    "forms",
    "integrators",
    "adapt",
    "io plots",
    "results",
    "studies _moved",
]


def test_imports_point_down_and_form_no_cycle():
    graph = imports()
    assert list(graphlib.TopologicalSorter(graph).static_order())
    height = {name: k for k, layer in enumerate(LAYERS) for name in layer.split()}
    for module, targets in graph.items():
        if module.split(".")[0] not in ("", "cli", "__main__"):
            assert all(height[t.split(".")[0]] <= height[module.split(".")[0]] for t in targets), (
                module
            )
