"""cutspline diffusivity: the effective diffusivity of a micrograph."""

import argparse
import contextlib
import functools
import pathlib
import warnings
from collections.abc import Sequence
from typing import Any

from ..model.method import Method
from ..studies.effective import EffectiveDiffusivity, effective_diffusivity
from ..studies.sweeps.sweep import sweep
from . import options, pictures
from .options import Phase

_EXAMPLES = """examples:
  cutspline diffusivity wood.png --phase black --boundary fixed
  cutspline diffusivity electrode.png --phase 0:1 --phase 1:0.01 --json
  cutspline diffusivity slices/*.tif --store done --scheduler tcp://127.0.0.1:8786"""


def register(commands: Any) -> None:
    summary = "the effective diffusivity and tortuosity of an image"
    parser = commands.add_parser(
        "diffusivity",
        help=summary,
        description=summary,
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "images", type=pathlib.Path, nargs="+", metavar="IMAGE", help="PNG, TIFF, JPEG or .npy"
    )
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
        "white, black or a label, and its diffusivity; "
        "once for each phase that conducts (default: white:1)",
    )
    many = parser.add_argument_group("many images")
    many.add_argument("--workers", type=int, help="local processes (default: one for each core)")
    many.add_argument(
        "--scheduler", metavar="ADDRESS", help="of a Dask cluster whose workers see the same files"
    )
    many.add_argument(
        "--store",
        type=pathlib.Path,
        metavar="FOLDER",
        help="keeps finished images, to go on after a restart",
    )
    options.add_output_options(parser)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    paths = arguments.images
    if len(paths) > 1 and arguments.output is not None:
        raise ValueError("--output names one picture; leave it out to get one for each image")
    targets = [pictures.picture_path(path, "diffusivity", arguments) for path in paths]
    if not arguments.no_picture and len(set(targets)) < len(targets):
        raise ValueError(
            "two images have the same name, and so would their pictures; use --no-picture"
        )
    names = (
        "phase",
        "threshold",
        "crop",
        "page",
        "pixel_size",
        "smooth",
        "boundary",
        "tol",
        "threads",
    )
    job = functools.partial(
        _one_image, argparse.Namespace(**{n: getattr(arguments, n) for n in names})
    )
    cases = [
        (path.absolute(), picture.suffix[1:] if picture else None)
        for path, picture in zip(paths, targets, strict=True)
    ]
    alone = len(paths) == 1 and arguments.scheduler is None and arguments.store is None
    reports, problems = [], []
    for path, picture, done in zip(
        paths, targets, [job(cases[0])] if alone else _sweep(job, cases, arguments), strict=True
    ):
        report, drawn = done or ({"error": done.error}, None)
        reports.append({"image": str(path)} | report)
        if done and "calibration" not in report and path.suffix.lower() in (".tif", ".tiff"):
            warnings.warn(
                f"{path} was stored by an earlier cutspline, which misread some TIFF files; "
                "name another --store to read it again",
                stacklevel=1,
            )
        if done and not arguments.json:
            _summarize(reports[-1])
        if picture is not None and drawn:
            try:
                pictures.write(picture, drawn)
            except OSError as error:  # the numbers, and the other pictures, are still wanted
                problems.append(str(error))
            else:
                if not arguments.json:
                    print(f"Wrote {picture}")
    if arguments.json:
        options.print_json(reports if len(paths) > 1 else reports[0])
    if failed := [f"{r['image']} ({r['error']})" for r in reports if "error" in r]:
        problems.insert(0, f"{len(failed)} of {len(paths)} images failed: {'; '.join(failed)}")
    if problems:
        raise RuntimeError("; ".join(problems))


def _sweep(job: Any, cases: list[Any], arguments: argparse.Namespace) -> list[Any]:
    with contextlib.ExitStack() as stack:
        client = None
        if arguments.scheduler is not None:
            try:
                import distributed
            except ImportError:
                raise ImportError('--scheduler needs Dask: pip install "cutspline[dask]"') from None
            connect: Any = distributed.Client
            client = stack.enter_context(connect(arguments.scheduler, timeout=10))
        warnings.filterwarnings("ignore", r"case \d+ failed")  # they are reported by name
        workers = arguments.workers if client is None else None
        return sweep(
            job,
            cases,
            executor=client,
            workers=workers,
            threads=arguments.threads,
            store=arguments.store,
        )


def _one_image(arguments: argparse.Namespace, case: tuple[pathlib.Path, str | None]) -> Any:
    """The report, and the picture if the case names its format."""
    path, kind = case
    phases = arguments.phase or [Phase("white")]
    if any(phase.order is not None for phase in phases):
        raise ValueError("a steady diffusivity has no order; give --phase as NAME or NAME:D")
    shapes, pixels = options.read_phases(path, phases, arguments)
    values = [1.0 if phase.diffusivity is None else phase.diffusivity for phase in phases]
    medium = list(zip(shapes, values, strict=True))
    result = effective_diffusivity(
        medium, None, arguments.boundary, arguments.tol, method=Method(threads=arguments.threads)
    )
    listed = zip(phases, values, result.fraction, strict=True)
    report: dict[str, Any] = {
        "boundary": arguments.boundary,
        "threshold": shapes[0].threshold,
        "calibration": options.calibration_report(pixels, arguments.pixel_size),
        "phases": [{"phase": p.name, "diffusivity": d, "fraction": f} for p, d, f in listed],
        "tensor": result.tensor,
        "tortuosity": result.tortuosity,
        "error_estimate": result.error_estimate,
        "unknowns": result.fields[0].unknowns,
    }
    if kind is None:
        return report, None
    names = [f"{phase.name}: D = {d:g}" for phase, d in zip(phases, values, strict=True)]
    unit = options.length_unit(report["calibration"], arguments.pixel_size)
    try:
        figure, axes = pictures.panels(shapes[0].frame, shapes, names, pixels, unit)
        _draw(axes, result)
        return report, pictures.rendered(figure, kind)
    except (MemoryError, OSError, RuntimeError, ValueError) as error:
        warnings.warn(f"no picture of {path.name} could be drawn: {error}", stacklevel=1)
        return report, None


def _draw(axes: Sequence[Any], result: EffectiveDiffusivity) -> None:
    for k, (ax, field) in enumerate(zip(axes, result.fields, strict=True)):
        field.plot(ax)
        ax.set_title(f"driven along {'xy'[k]}: effective diffusivity {result.tensor[k, k]:.4g}")


def _summarize(report: dict[str, Any]) -> None:
    threshold = "" if report["threshold"] is None else f", threshold {report['threshold']:g}"
    print(f"{report['image']}: {report['boundary']} faces{threshold}")
    options.print_calibration(report.get("calibration"))
    for phase in report["phases"]:
        print(
            f"  phase {phase['phase']}: fraction {phase['fraction']:.4f}, "
            f"diffusivity {phase['diffusivity']:g}"
        )
    (xx, xy), (_, yy) = report["tensor"]
    mixed = f", xy {xy:.4g}" if report["boundary"] == "periodic" else ""
    print(f"  effective diffusivity: xx {xx:.5g}, yy {yy:.5g}{mixed}")
    print("  tortuosity: x {:.4g}, y {:.4g}".format(*report["tortuosity"]))
    print(
        f"  estimated relative error: {report['error_estimate']:.1e} ({report['unknowns']:,} "
        "unknowns)"
    )
