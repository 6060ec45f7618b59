"""cutspline diffusivity: the effective diffusivity of a micrograph."""

import argparse
import pathlib
from typing import Any

from ..effective import EffectiveDiffusivity, effective_diffusivity
from ..method import Method
from . import options
from .options import Phase

_EXAMPLES = """examples:
  cutspline diffusivity wood.png --phase black --boundary fixed
  cutspline diffusivity electrode.png --phase 0:1 --phase 1:0.01 --json"""


def register(commands: Any) -> None:
    summary = "the effective diffusivity and tortuosity of an image"
    parser = commands.add_parser(
        "diffusivity",
        help=summary,
        description=summary,
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("image", type=pathlib.Path, metavar="IMAGE", help="PNG, TIFF, JPEG or .npy")
    parser.add_argument(
        "--boundary",
        choices=("periodic", "fixed"),
        default="periodic",
        help="periodic (the default) for an image that tiles; fixed faces for a cut-out",
    )
    parser.add_argument(
        "--tol", type=float, help="relative error (default: 1e-3, or 1e-2 for a large image)"
    )
    parser.add_argument("--threads", type=int, help="default: all cores")
    options.add_image_options(
        parser,
        "NAME[:D]",
        "white, black or a label, and its diffusivity; once for each phase that conducts (default: white:1)",
    )
    options.add_output_options(parser)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    path = arguments.image
    picture = options.picture_path(path, "diffusivity", arguments)
    report, result = _measure(path, arguments)
    options.print_json(report) if arguments.json else _summarize(report)
    if picture is not None:
        _draw(result, picture)
        if not arguments.json:
            print(f"Wrote {picture}")


def _measure(
    path: pathlib.Path, arguments: argparse.Namespace
) -> tuple[dict[str, Any], EffectiveDiffusivity]:
    phases = arguments.phase or [Phase("white")]
    if any(phase.order is not None for phase in phases):
        raise ValueError("a steady diffusivity has no order; give --phase as NAME or NAME:D")
    shapes = options.read_phases(path, phases, arguments)
    values = [1.0 if phase.diffusivity is None else phase.diffusivity for phase in phases]
    medium = list(zip(shapes, values, strict=True))
    result = effective_diffusivity(
        medium, None, arguments.boundary, arguments.tol, method=Method(threads=arguments.threads)
    )
    listed = zip(phases, values, result.fraction, strict=True)
    return {
        "image": str(path),
        "boundary": arguments.boundary,
        "threshold": shapes[0].threshold,
        "phases": [{"phase": p.name, "diffusivity": d, "fraction": f} for p, d, f in listed],
        "tensor": result.tensor,
        "tortuosity": result.tortuosity,
        "error_estimate": result.error_estimate,
        "unknowns": result.fields[0].unknowns,
    }, result


def _summarize(report: dict[str, Any]) -> None:
    threshold = "" if report["threshold"] is None else f", threshold {report['threshold']:g}"
    print(f"{report['image']}: {report['boundary']} faces{threshold}")
    for phase in report["phases"]:
        print(
            f"  phase {phase['phase']}: fraction {phase['fraction']:.4f}, diffusivity {phase['diffusivity']:g}"
        )
    (xx, xy), (_, yy) = report["tensor"]
    mixed = f", xy {xy:.4g}" if report["boundary"] == "periodic" else ""
    print(f"  effective diffusivity: xx {xx:.5g}, yy {yy:.5g}{mixed}")
    print("  tortuosity: x {:.4g}, y {:.4g}".format(*report["tortuosity"]))
    print(
        f"  estimated relative error: {report['error_estimate']:.1e} ({report['unknowns']:,} unknowns)"
    )


def _draw(result: EffectiveDiffusivity, path: pathlib.Path) -> None:
    from matplotlib.figure import Figure  # not pyplot, which may look for a display

    figure = Figure(figsize=(11, 4.6), layout="constrained")
    for k, (ax, field) in enumerate(zip(figure.subplots(1, 2), result.fields, strict=True)):
        field.plot(ax)
        ax.set_title(f"driven along {'xy'[k]}: effective diffusivity {result.tensor[k, k]:.4g}")
    figure.savefig(path, dpi=130)
