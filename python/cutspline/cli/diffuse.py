"""cutspline diffuse: uptake or drying in time, for an image or an outline."""

import argparse
import pathlib
import warnings
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from .._arrays import Floats
from ..geometry import Domain, Rectangle, cell_of
from ..io.outlines import TAKES, read_outline
from ..io.pixels import Pixels
from ..model.composite import Composite, Interface
from ..model.conditions import Condition, Dirichlet, Robin
from ..model.method import Method
from ..model.problem import Problem
from ..results.run import Run
from ..studies.transient import evolve
from . import options, pictures
from .options import Phase

_IMAGES = ".png", ".tif", ".tiff", ".jpg", ".jpeg", ".npy", ".bmp", ".gif", ".pgm", ".ppm", ".webp"
_FACES = {"left": (0, 0), "right": (0, 1), "bottom": (1, 0), "top": (1, 1)}
_INTERVALS = 20
_TOL = 5e-3  # a mean is far more accurate than its field
_EXAMPLES = """examples:
  cutspline diffuse wood.png --phase black:0.01:0.5 --phase white:1:1 --time 2e4 --check
  cutspline diffuse profile.dxf --diffusivity 2e-3 --order 0.7 --drying --json"""


def register(commands: Any) -> None:
    summary = "uptake or drying in time: u starts at 0 and is 1 outside, or the reverse"
    parser = commands.add_parser(
        "diffuse",
        help=summary,
        description=summary,
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add(
        "file",
        type=pathlib.Path,
        metavar="FILE",
        help="an image, or an outline (CSV, .dat, WKT, GeoJSON, SVG, DXF)",
    )
    add("--time", type=float, help="the end (default: about when the fastest phase is mostly full)")
    add("--drying", action="store_true", help="start at 1, with 0 outside")
    add(
        "--diffusivity",
        type=float,
        default=1.0,
        metavar="D",
        help="of an outline, or a phase that gives none (default: 1)",
    )
    add("--order", type=float, default=1.0, help="in (0, 2), likewise (default: 1)")
    add(
        "--match",
        choices=["flux", "mass"],
        default="flux",
        help="between phases of unequal order: mass keeps the total of u, and flux does not "
        "(default: flux)",
    )
    add("--transfer", type=float, help="at the exposed boundary (default: no resistance)")
    add(
        "--faces",
        nargs="+",
        choices=list(_FACES),
        help="exposed (default: an image's frame, or all of an outline)",
    )
    in_time = parser.add_mutually_exclusive_group().add_argument
    in_time(
        "--tol", type=float, help=f"relative error of u, grid and time together (default: {_TOL:g})"
    )
    in_time("--steps", type=int, help="take this many equal steps; by default none are needed")
    add("--cells", type=int, help="along each axis (default: chosen from the shape)")
    add("--degree", type=int, help="of the splines")
    add("--threads", type=int, help="default: all cores")
    add(
        "--check",
        action="store_true",
        help="run again with an eighth of the tolerance, and report the change",
    )
    drawing = parser.add_argument_group("reading an SVG or DXF drawing").add_argument
    drawing(
        "--layer",
        action="append",
        metavar="NAME",
        help="a layer, or in SVG any element's id; once for each (default: all that is shown)",
    )
    drawing(
        "--take",
        choices=TAKES,
        help="what is filled, what continuous lines enclose, what all outlines enclose, "
        "or the drawing without its background or frame",
    )
    options.add_image_options(
        parser,
        "NAME[:D[:ORDER]]",
        "white, black or a label; once for each phase that conducts (default: white)",
    )
    options.add_output_options(parser).add_argument(
        "--save", type=pathlib.Path, metavar="RUN", help="a file for cutspline.load"
    )
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    picture = pictures.picture_path(arguments.file, "diffuse", arguments)
    if arguments.save is not None:
        options.require_writable(arguments.save, arguments.file)
        if picture is not None and picture.resolve() == arguments.save.resolve():
            raise ValueError(f"--save and the picture are both {picture}; rename one")
    regions, pixels = _regions(arguments)
    calibration = options.calibration_report(pixels, arguments.pixel_size)
    # Between equal orders the two laws are one, and every method has the default.
    unequal = len({region.order for region in regions}) > 1
    interface = Interface(match=arguments.match if unequal else "flux")
    problem = Composite(regions, interface) if len(regions) > 1 else regions[0]
    t_end = arguments.time if arguments.time is not None else _filling_time(regions)
    method = Method(arguments.cells, arguments.degree, threads=arguments.threads)
    times = np.linspace(0, t_end, _INTERVALS + 1)
    tol = _TOL if arguments.tol is None else arguments.tol
    area = sum(region.domain.area for region in regions)

    def curve(run: Run) -> Floats:
        return np.asarray(np.array([run.at(t).integral() for t in run.times]) / area)

    run = evolve(
        problem, t_end, arguments.steps, method, times, tol if arguments.steps is None else None
    )
    mean = curve(run)
    exchanged = np.abs(mean - mean[0])
    report = {
        "file": str(arguments.file),
        "threshold": getattr(regions[0].domain, "threshold", None),
        "calibration": calibration,
        "phases": [
            {"diffusivity": r.diffusivity, "order": r.order, "fraction": r.domain.area / area}
            for r in regions
        ],
        "match": arguments.match,
        "times": run.times,
        "mean": mean,
        "exchanged": exchanged,
        "steps": run.steps,
        "unknowns": run.final.unknowns,
        "error_estimate": run.final.error_estimate,
    }
    if arguments.check:
        finer = evolve(
            problem, t_end, method=Method(threads=method.threads), save_at=times, tol=tol / 8
        )
        change = curve(finer) - mean
        report["change_when_halved"] = np.max(np.abs(change[1:]) / exchanged[1:])
    options.print_json(report) if arguments.json else _summarize(report, arguments.drying)
    if arguments.save is not None:
        run.save(arguments.save)
    if picture is not None:
        unit = "" if pixels is None else options.length_unit(calibration, arguments.pixel_size)
        figure = _draw(run, mean, regions, arguments.phase or [Phase("white")], pixels, unit)
        pictures.write(picture, pictures.rendered(figure, picture.suffix[1:]))
        if not arguments.json:
            print(f"Wrote {picture}")


def _regions(arguments: argparse.Namespace) -> tuple[list[Problem], Pixels | None]:
    phases, faces = arguments.phase or [Phase("white")], arguments.faces
    shapes: Sequence[Domain]
    pixels = None
    if arguments.file.suffix.lower() in _IMAGES:
        if arguments.layer or arguments.take:
            warnings.warn("--layer and --take are for drawings; an image has --phase", stacklevel=1)
        shapes, pixels = options.read_phases(arguments.file, phases, arguments)
        faces = faces or list(_FACES)
    elif arguments.phase:
        raise ValueError("--phase is for images; give an outline --diffusivity and --order")
    else:
        shapes = [read_outline(arguments.file, layer=arguments.layer, take=arguments.take)]
    frame = cell_of(shapes)
    exposed = None if faces is None else lambda x, y: _on_faces(frame, faces, x, y)
    if faces and not any(
        _on_faces(frame, faces, *(s.arcs.start + s.arcs.end).T / 2).any() for s in shapes
    ):
        raise ValueError(
            f"no phase reaches the exposed faces ({', '.join(faces)}); check --phase and --faces"
        )
    outside = float(not arguments.drying)
    boundary: Condition = (
        Dirichlet(outside, exposed)
        if arguments.transfer is None
        else Robin(arguments.transfer, outside, exposed)
    )
    return [
        Problem(
            shape,
            arguments.diffusivity if phase.diffusivity is None else phase.diffusivity,
            order=arguments.order if phase.order is None else phase.order,
            boundary=boundary,
            initial=1 - outside,
        )
        for shape, phase in zip(shapes, phases, strict=True)
    ], pixels


def _on_faces(frame: Rectangle, faces: list[str], *coordinates: Floats) -> Any:
    corners = frame.lower, frame.upper
    gaps = [
        np.abs(coordinates[axis] - corners[end][axis])
        for axis, end in map(_FACES.__getitem__, faces)
    ]
    return np.min(gaps, axis=0) < 1e-9 * frame.arcs.size


def _filling_time(regions: list[Problem]) -> float:
    shapes = [region.domain for region in regions]
    depth = (
        cell_of(shapes).arcs.size / 4
        if shapes[0].traced
        else shapes[0].area / shapes[0].arcs.lengths.sum()
    )
    return float(min((depth**2 / r.diffusivity) ** (1 / cast(float, r.order)) for r in regions))


def _summarize(report: dict[str, Any], drying: bool) -> None:
    threshold = "" if report["threshold"] is None else f", threshold {report['threshold']:g}"
    print(f"{report['file']}: {report['unknowns']:,} unknowns, {report['steps']} steps{threshold}")
    options.print_calibration(report["calibration"])
    for phase in report["phases"]:
        print(
            "  fraction {fraction:.4f}: diffusivity {diffusivity:g}, order {order:g}".format(
                **phase
            )
        )
    if len({phase["order"] for phase in report["phases"]}) > 1:
        kept = (
            "keep the total" if report["match"] == "mass" else "do not keep the total; see --match"
        )
        print(f"  interfaces match {report['match']}, and {kept}")
    print(f"  {'time':>10}  {'mean u':>8}  {'lost' if drying else 'taken up':>8}")
    for t, mean, exchanged in list(
        zip(report["times"], report["mean"], report["exchanged"], strict=True)
    )[::2]:
        print(f"  {t:10.4g}  {mean:8.4f}  {exchanged:8.2%}")
    print(f"  estimated relative error of u at the end: {report['error_estimate']:.1e}")
    if "change_when_halved" in report:
        print(f"  a finer run changes the curve by at most {report['change_when_halved']:.2%}")


def _draw(
    run: Run,
    mean: Floats,
    regions: list[Problem],
    phases: list[Phase],
    pixels: Pixels | None,
    unit: str,
) -> Any:
    from ..plots.fields import show_cell

    shapes = [region.domain for region in regions]
    names = [
        f"{phase.name}: D = {region.diffusivity:g}, order {region.order:g}"
        for phase, region in zip(phases, regions, strict=True)
    ]
    figure, (left, right) = pictures.panels(cell_of(shapes), shapes, names, pixels, unit)
    run.final.plot(left, vmin=0, vmax=1)
    if pixels is not None:
        show_cell(left, cell_of(shapes))
    left.set_title(f"u at t = {run.times[-1]:.4g}")
    right.plot(run.times, mean, ".-")
    right.set(xlabel="t", ylabel="mean of u", ylim=(0, 1.02))
    return figure
