"""Row blocks and their QR, against dense NumPy and high-precision references."""

import _thread
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

from cutspline._arrays import offsets
from cutspline._native import core
from cutspline.linalg import QR, Blocks, memory


def pack(columns, values, centers, width):
    return Blocks(
        offsets(np.array([len(v) for v in values])),
        offsets(np.array([len(c) for c in columns])),
        np.concatenate(columns),
        np.concatenate([v.ravel() for v in values]),
        centers,
        width,
    )


def scattered(rng, width, dimension):
    """Blocks with no structure: some empty, many sharing a centre."""
    count = rng.integers(1, 40)
    columns = [rng.permutation(width)[: rng.integers(0, 20)] for _ in range(count)]
    values = [rng.standard_normal((rng.integers(0, 25), len(c))) for c in columns]
    return pack(columns, values, rng.integers(0, 5, (count, dimension)), width)


def grid(rng, cells, span, stride, rows, periodic=False):
    """Blocks as a tensor-product basis makes them, with `span` functions a side on each cell."""
    side = cells * stride + (0 if periodic else span - stride)
    centers = np.indices((cells, cells)).reshape(2, -1).T
    i, j = (stride * centers.T[:, :, None] + np.arange(span)) % side
    columns = (i[:, :, None] * side + j[:, None, :]).reshape(len(centers), -1)
    values = rng.standard_normal((len(centers), rows, span**2))
    return pack(columns, values, centers, side**2)


def dense(blocks):
    return blocks.to_sparse().toarray()


def assert_close(actual, expected, tolerance=1e-11):
    assert actual.shape == expected.shape
    assert_allclose(actual, expected, rtol=0, atol=tolerance * np.abs(expected).max(initial=0))


@pytest.mark.parametrize("seed", range(10))
def test_products_agree_with_dense(seed):
    rng = np.random.default_rng(seed)
    blocks = pickle.loads(pickle.dumps(scattered(rng, 30, 2)))
    a, x, y = dense(blocks), rng.standard_normal(30), rng.standard_normal(blocks.height)
    assert_close(blocks.apply(x), a @ x)
    assert_close(blocks.apply_transpose(y), a.T @ y)
    assert_close(blocks.gram(x), a.T @ a @ x)
    assert_close(blocks.column_norms(), np.linalg.norm(a, axis=0))
    mixing = rng.standard_normal((30, 17)) * (rng.random((30, 17)) < 0.1)
    for right in mixing, np.eye(30)[rng.permutation(30)], np.eye(30)[rng.integers(0, 30, 30)]:
        assert_close(dense(blocks.times(scipy.sparse.csr_array(right))), a @ right)


@pytest.mark.parametrize("shape", [(0, 3), (1, 1), (5, 20), (8, 8), (30, 9), (500, 130)])
def test_dense_triangle(shape):
    a = np.random.default_rng(0).standard_normal(shape)
    a[:, 2:3] = 0
    r = a.copy(order="F")
    core.triangularize(r)
    assert_array_equal(r, np.triu(r))
    assert_close(r.T @ r, a.T @ a, 1e-14)


@pytest.mark.parametrize("seed", range(60))
def test_random_problems_agree_with_dense(seed):
    rng = np.random.default_rng(seed)
    unknowns, count = int(rng.integers(1, 120)), (1, 2, 3, 9, 19)[seed % 5]
    parts = [scattered(rng, unknowns + 3, 1 + seed % 3) for _ in range(rng.integers(1, 4))]
    weights, diagonal = rng.uniform(0.5, 2, len(parts)), rng.uniform(0.1, 1, unknowns)
    a = np.vstack([w * dense(part)[:, :unknowns] for w, part in zip(weights, parts, strict=True)])
    b, reference = rng.standard_normal((len(a), count)), rng.standard_normal((unknowns, count))
    a = np.vstack([a, np.diag(diagonal)])
    expected = np.linalg.lstsq(a, np.vstack([b, diagonal[:, None] * reference]), rcond=None)[0]

    qr = QR(parts, unknowns, diagonal, weights=weights)
    assert_close(qr.solve(b, reference), expected)
    assert_close(qr.solve(b[:, 0], reference[:, 0]), expected[:, 0])
    assert_close(qr.solve(b, reference[:, 0])[:, 0], expected[:, 0])
    lean = QR(parts, unknowns, diagonal, weights=weights, keep_q=False)
    assert lean.nbytes < qr.nbytes
    assert_close(lean.solve_normal(reference), np.linalg.solve(a.T @ a, reference))
    assert 0.7 < lean.condition() / np.linalg.cond(a) < 1 + 1e-9


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize(
    ("cells", "span", "stride", "rows"),
    [(8, 4, 2, 25), (14, 3, 1, 4), (13, 9, 1, 6), (7, 6, 1, 36)],
)
def test_grids_agree_with_dense(cells, span, stride, rows, periodic):
    rng = np.random.default_rng(1)
    blocks = grid(rng, cells, span, stride, rows, periodic)
    b = rng.standard_normal(blocks.height)
    a = np.vstack([dense(blocks), 0.1 * np.eye(blocks.width)])
    expected = np.linalg.solve(a.T @ a, blocks.apply_transpose(b))
    assert_close(QR([blocks], blocks.width, np.full(blocks.width, 0.1)).solve(b), expected, 1e-9)


def test_rank_deficient_cut_cells():
    rng = np.random.default_rng(2)
    blocks = grid(rng, 6, 4, 2, 25)
    cut = (blocks.centers == 0).any(axis=1)
    cells = blocks.values.reshape(-1, 25, 16)
    cells[cut] = cells[cut, :, :1] * cells[cut, :1, :]
    a = dense(blocks)
    assert np.linalg.matrix_rank(a) < blocks.width
    b = a @ rng.standard_normal(blocks.width)
    x = QR([blocks], blocks.width, np.full(blocks.width, 1e-7)).solve(b)
    assert_close(a @ x, b, 1e-12)
    assert_close(x, np.linalg.lstsq(a, b, rcond=1e-10)[0], 1e-7)


@pytest.mark.parametrize("heavy_first", [False, True])
@pytest.mark.parametrize("weight", [1e5, 1e10])
def test_heavy_rows_cost_no_accuracy(weight, heavy_first):
    rng = np.random.default_rng(3)
    light, heavy = grid(rng, 4, 3, 1, 12), grid(rng, 4, 3, 1, 1)
    heavy.values[rng.random(heavy.values.size) < 0.4] = 0
    parts, weights = ([heavy, light], [weight, 1]) if heavy_first else ([light, heavy], [1, weight])
    a = np.vstack([w * dense(part) for w, part in zip(weights, parts, strict=True)])
    b = rng.standard_normal(len(a)) * np.repeat(weights, [part.height for part in parts])
    with mpmath.workdps(60):
        exact = mpmath.matrix(a.tolist())
        expected = mpmath.lu_solve(exact.T * exact, exact.T * mpmath.matrix(b.tolist()))
    x = QR(parts, light.width, weights=weights).solve(b)
    assert_close(x, np.array(expected.tolist(), dtype=float).ravel(), 1e-12)


@pytest.mark.parametrize("shape", [(48, 4, 2, 20), (24, 8, 1, 8), (1, 25, 1, 700)])
def test_threads_change_no_bit(shape):
    rng = np.random.default_rng(4)
    blocks = grid(rng, *shape)
    x = rng.standard_normal((blocks.width, 9))
    b = blocks.to_sparse() @ x
    serial = QR([blocks], blocks.width)
    assert_close(serial.solve(b), x, 1e-8)
    for threads in 2, 5:
        qr = QR([blocks], blocks.width, threads=threads)
        assert_array_equal(qr.solve(b), serial.solve(b))
        assert_array_equal(qr.solve_normal(x), serial.solve_normal(x))
    with ThreadPoolExecutor(3) as pool:
        assert_array_equal(list(pool.map(qr.solve, b.T)), [serial.solve(column) for column in b.T])


def test_dissection_keeps_the_work_near_unknowns_to_the_three_halves():
    rng = np.random.default_rng(5)
    blocks = grid(rng, 64, 2, 1, 4)
    assert QR([blocks], blocks.width).flops < 400 * blocks.width**1.5


def test_nothing_to_factor():
    assert QR([], 0).solve(np.zeros(0)).shape == (0,)
    assert_allclose(QR([], 20, np.full(20, 2.0)).solve(np.zeros(0), np.arange(20.0)), range(20))


def test_singular_and_non_finite_matrices_are_refused():
    blocks = grid(np.random.default_rng(6), 3, 4, 2, 25)
    with pytest.raises(ValueError, match=f"singular.*unknown {blocks.width}"):
        QR([blocks], blocks.width + 1)
    with pytest.raises(ValueError, match="singular"):
        QR([grid(np.random.default_rng(6), 3, 4, 2, 2)], blocks.width)
    for bad in np.nan, np.inf, 1e200:
        blocks.values[100] = bad
        with pytest.raises(ValueError, match="NaN, infinite or larger"):
            QR([blocks], blocks.width)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"row_start": [1, 2]}, "row_start must start at 0"),
        ({"row_start": []}, "row_start must start at 0"),
        ({"row_start": [0, 2**62]}, "row_start must end"),
        ({"row_start": [0, 1, 2]}, "differ in length"),
        ({"column_start": [0, 3]}, "column_start must end"),
        ({"columns": [0, 3]}, "column 3 of block 0 is outside"),
        ({"columns": [0, -1]}, "column -1 of block 0 is outside"),
        ({"columns": [1, 1]}, "repeated"),
        ({"columns": [0, 2**32 + 1]}, "do not fit"),
        ({"columns": [0.0, 1.5]}, "integers"),
        ({"values": np.ones(3)}, "too short"),
        ({"values": np.ones(5)}, "too long"),
        ({"centers": [0.0]}, "2-dimensional"),
        ({"centers": [[0.0], [1.0]]}, "one row for each block"),
        ({"centers": [[np.nan]]}, "finite"),
        ({"width": -1}, "width"),
    ],
)
def test_bad_blocks(change, message):
    good = {"row_start": [0, 2], "column_start": [0, 2], "columns": [2, 0], "width": 3}
    with pytest.raises(ValueError, match=message):
        Blocks(**good | {"values": np.ones(4), "centers": [[0.0]]} | change)


def test_bad_arguments():
    rng = np.random.default_rng(7)
    blocks = grid(rng, 2, 2, 1, 5)
    qr, b = QR([blocks], 9), np.ones(20)
    for call, message in [
        (lambda: blocks.apply(b), r"shape \(9,\), not \(20,\)"),
        (lambda: blocks.times(scipy.sparse.csr_array(np.eye(8))), "a row for each column"),
        (lambda: QR([blocks], -1), "unknowns"),
        (lambda: QR([blocks], 9, b), "regularization must have shape"),
        (lambda: QR([blocks], 9, np.full(9, np.nan)), "regularization must be finite"),
        (lambda: QR([blocks], 9, weights=[1, 2]), "2 weights for 1 parts"),
        (lambda: QR([blocks], 9, weights=[np.inf]), "weights must be finite"),
        (lambda: QR([blocks], 9, threads=0), "threads"),
        (lambda: QR([blocks, scattered(rng, 9, 3)], 9), "same dimension"),
        (lambda: QR([blocks], 9, keep_q=False).solve(b), "keep_q"),
        (lambda: qr.solve(b[1:]), "b must have shape"),
        (lambda: qr.solve(b, np.ones((9, 2))), "as many columns"),
        (lambda: qr.solve_normal(b), "f must have shape"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def one_wide_row(width):
    """A tiny input whose R is dense."""
    return Blocks([0, 1], [0, width], np.arange(width), np.ones(width), [[0.0]], width)


def test_too_large_a_factorization_is_refused_before_it_starts(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 1e9)
    with pytest.raises(MemoryError, match=r"needs about 8\d\.?\d? GB, but only 1 GB"):
        QR([one_wide_row(100_000)], 100_000)


def test_the_tightest_memory_limit_counts(monkeypatch, tmp_path):
    monkeypatch.setattr(memory, "_PROC", tmp_path)
    monkeypatch.setattr(memory, "_CGROUP", tmp_path)
    (tmp_path / "self").mkdir()
    (tmp_path / "job").mkdir()
    for name, text, expected in [
        ("meminfo", "MemTotal: 99 kB\nMemAvailable:  10 kB\n", 10240),
        ("self/limits", "Max address space   9000   unlimited  bytes\n", 9000),
        ("self/status", "VmSize:\t 1 kB\n", 7976),
        ("self/cgroup", "0::/job/step\n", 7976),
        ("memory.max", "max\n", 7976),
        ("job/memory.max", "5000\n", 5000),
        ("job/memory.current", "3000\n", 2000),
        ("job/memory.stat", "anon 2500\ninactive_file 500\n", 2500),
    ]:
        (tmp_path / name).write_text(text)
        assert memory.available_memory() == expected


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_stops_a_factorization(monkeypatch, threads):
    blocks = grid(np.random.default_rng(8), 64, 13, 1, 20)
    timer = threading.Timer(0.01, _thread.interrupt_main)
    monkeypatch.setattr("cutspline.linalg.qr.check_memory", lambda _: timer.start())
    # Finishing would end in the error for the one empty column.
    with pytest.raises(KeyboardInterrupt) as raised:
        QR([blocks], blocks.width + 1, threads=threads)
    assert raised.value.__context__ is None
