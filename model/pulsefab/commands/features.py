from pathlib import Path

import click

from . import _options as options

_GABOR_OPTIONS = ("orientations", "wavelength", "phase")


@click.command("features")
@options.picture
@click.option(
    "--orientations",
    type=click.IntRange(1, 64),
    default=4,
    show_default=True,
    help="Gabor kernels, spread evenly over 180 degrees.",
)
@click.option(
    "--wavelength",
    type=click.FloatRange(2, 64),
    default=8.0,
    show_default=True,
    help="The Gabor kernels' wavelength, in pixels.",
)
@click.option(
    "--phase", default=90.0, show_default=True, help="In degrees: 90 finds edges, 0 finds lines."
)
@click.option(
    "--kernel",
    "kernel_files",
    type=options.PATH,
    multiple=True,
    metavar="FILE",
    help="Your own kernel, as .npy or CSV, in place of the Gabor kernels. May be repeated.",
)
@click.option("--detectors", default=64, show_default=True, help="Gradient detectors in a cell.")
@click.option(
    "--stride",
    type=click.IntRange(min=1),
    help="Pixels between cells.  [default: the least that gives at most 48 cells a side]",
)
@click.option("--ms", default=150.0, show_default=True, help="Model time to run, in ms.")
@options.out
@options.as_json
def command(
    picture: Path,
    size: tuple[int, int] | None,
    orientations: int,
    wavelength: float,
    phase: float,
    kernel_files: tuple[Path, ...],
    detectors: int,
    stride: int | None,
    ms: float,
    out: Path,
    overwrite: bool,
) -> None:
    """Run simple cells over a picture; write their response maps.

    Without --size, a picture is reduced to at most 144 pixels a side.

    \b
    Examples:
      pulsefab features photo.jpg --out out/edges
      pulsefab features photo.jpg --size 64x64 --stride 1 --kernel sobel.csv --out out/sobel
    """
    from pulsefab.io.pictures import load_for_reducing
    from pulsefab.papers.heittmann_ramacher.cell_bank import bank_to_folder, gabor_bank, load_kernel
    from pulsefab.papers.receptors import reduced

    source = click.get_current_context().get_parameter_source
    for name in _GABOR_OPTIONS:
        if kernel_files and source(name) is not click.core.ParameterSource.DEFAULT:
            raise click.UsageError(f"--{name} shapes the Gabor kernels, which --kernel replaces")
    kernels = {str(file): load_kernel(file) for file in kernel_files}
    grey, _ = load_for_reducing(picture, size)
    summary = bank_to_folder(
        grey if size else reduced(grey, 144),
        kernels or gabor_bank(orientations, wavelength, phase),
        out,
        detectors=detectors,
        stride=stride,
        ms=ms,
        overwrite=overwrite,
    )
    text = "{} response maps of {}x{} cells, from a picture of {}x{}\nResults are in {}"
    sizes = *summary["map_size"], *summary["picture_size"]
    options.report(summary, text.format(len(summary["maps"]), *sizes, out))
