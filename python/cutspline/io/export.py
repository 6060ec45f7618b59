"""Files for other programs, chosen by suffix."""

from pathlib import Path

from .._files import FilePath, replacing, replacing_together
from ..linalg.memory import check_memory
from ..model import data
from ..space.field import Frame, Series
from . import tables, vtk
from .mesh import Mesh

_BYTES_PER_VERTEX = 300  # of a mesh and its text in a .vtu file; measured


def export_solution(frame: Frame, target: FilePath, resolution: int | None) -> list[Path]:
    path = Path(target)
    if _suffix(path, "solution", ".vtu") == ".csv":
        tables.write_values(replacing, path, [frame], 101 if resolution is None else resolution)
    else:
        vtk.write_grid(replacing, path, frame, _mesh(frame, resolution))
    return [path]


def export_run(run: Series, target: FilePath, resolution: int | None) -> list[Path]:
    """A failure must not leave the files of two runs mixed, so they are replaced together."""
    path = Path(target)
    with replacing_together() as create:
        if _suffix(path, "run", ".pvd") == ".pvd":
            return vtk.write_series(create, path, run.frames, lambda f: _mesh(f, resolution))
        # With 200 saved times, this default stays within a spreadsheet's million rows.
        tables.write_values(create, path, run.frames, 51 if resolution is None else resolution)
        if not run.probes:
            return [path]
        beside = path.with_name(f"{path.stem}_probes{path.suffix}")
        tables.write_probes(create, beside, run)
        return [path, beside]


def _mesh(frame: Frame, resolution: int | None) -> Mesh:
    count = None if resolution is None else data.integer("resolution", resolution, 1, 64)
    parts = count or max(field.space.detail for field in frame.fields)
    cells = sum(len(field.space.cut.trapezoids) for field in frame.fields)
    check_memory(
        _BYTES_PER_VERTEX * cells * (parts + 1) ** 2,
        advice=f"use a resolution below {parts}" if parts > 1 else "export a .csv table instead",
        subject="this mesh for ParaView",
    )
    return Mesh(frame, count)


def _suffix(path: Path, what: str, own: str) -> str:
    suffix = path.suffix.lower()
    if suffix not in (own, ".csv"):
        raise ValueError(
            f"cannot export a {what} as {path.name!r}: the name must end in {own} (ParaView) or "
            ".csv. For a file that cutspline.load reads, use save."
        )
    return suffix
