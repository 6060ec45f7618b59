"""Files for other programs, chosen by suffix."""

from pathlib import Path

from ..model import data
from ..results.run import Run
from ..results.solution import Solution
from . import tables, vtk
from .archive import FilePath
from .mesh import Mesh


def export_solution(solution: Solution, target: FilePath, resolution: int | None) -> list[Path]:
    path = Path(target)
    if _suffix(path, "solution", ".vtu") == ".csv":
        tables.write_values(path, [solution], 101 if resolution is None else resolution)
    else:
        vtk.write_grid(path, solution, _mesh(solution, resolution))
    return [path]


def export_run(run: Run, target: FilePath, resolution: int | None) -> list[Path]:
    path = Path(target)
    if _suffix(path, "run", ".pvd") == ".pvd":
        return vtk.write_series(path, run._solutions, _mesh(run.final, resolution))
    # With 200 saved times, this default stays within a spreadsheet's million rows.
    tables.write_values(path, run._solutions, 51 if resolution is None else resolution)
    if not run.probes:
        return [path]
    beside = path.with_name(f"{path.stem}_probes{path.suffix}")
    tables.write_probes(beside, run)
    return [path, beside]


def _mesh(solution: Solution, resolution: int | None) -> Mesh:
    count = None if resolution is None else data.integer("resolution", resolution, 1, 64)
    return Mesh(solution, count)


def _suffix(path: Path, what: str, own: str) -> str:
    suffix = path.suffix.lower()
    if suffix not in (own, ".csv"):
        raise ValueError(
            f"cannot export a {what} as {path.name!r}: the name must end in {own} (ParaView) or "
            ".csv. For a file that cutspline.load reads, use save."
        )
    return suffix
