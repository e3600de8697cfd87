from pathlib import Path

import click

from . import _options as options

_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " "}


@click.command("cluster")
@click.argument("table", metavar="POINTS.csv", type=options.PATH)
@click.option(
    "--clusters", type=int, help="How many to make, up to 100.  [default: the pulses decide]"
)
@click.option(
    "--method",
    type=click.Choice(["radius", "neighbours"]),
    help="Couple points within a radius, or to their nearest neighbours, which suits many "
    "clusters or columns.  [default: radius, or neighbours for over 8 clusters]",
)
@click.option(
    "--radius",
    type=float,
    help="The distance at which points count as near.  [default: from the distances]",
)
@click.option(
    "--columns",
    metavar="A,B",
    help="The coordinates, by name or by number from 1.  [default: the columns of numbers]",
)
@click.option("--standardise", is_flag=True, help="Scale each coordinate to the same spread.")
@click.option(
    "--distances/--points",
    default=None,
    help="What the table holds.  [default: distances if it is square with a diagonal of 0]",
)
@click.option("--header/--no-header", default=None, help="Whether a row names the columns.")
@click.option("--separator", metavar="CHAR", help="Between cells: a character, tab or space.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark.")
@click.option("--encoding", metavar="NAME", help="Such as cp1250, mac-roman or shift-jis.")
@click.option(
    "--seed",
    type=click.IntRange(0, 2**32 - 1),
    default=0,
    show_default=True,
    metavar="N",
    help="For the neurons' first phases.",
)
@options.out
@options.as_json
def command(
    table: Path,
    clusters: int | None,
    method: str | None,
    radius: float | None,
    columns: str | None,
    standardise: bool,
    distances: bool | None,
    header: bool | None,
    separator: str | None,
    decimal: str | None,
    encoding: str | None,
    seed: int,
    out: Path,
    overwrite: bool,
) -> None:
    """Cluster points, or a distance matrix, by which neurons fire together.

    The table has a row for each point, and may be as a spreadsheet saved it: its header,
    separator, decimal mark and encoding are worked out unless you give them. Columns of text are
    copied to clusters.csv. A warning says if other seeds would give other clusters.

    \b
    Examples:
      pulsefab cluster points.csv --out out/clusters
      pulsefab cluster iris.csv --columns length,width --clusters 3 --out out/iris
      pulsefab cluster wine.csv --method neighbours --standardise --out out/wine
    """
    from pulsefab.errors import located
    from pulsefab.io.tables import read_table
    from pulsefab.papers.horn_opher.cluster_files import clusters_to_folder
    from pulsefab.papers.horn_opher.distances import MOST_POINTS, distance_matrix
    from pulsefab.papers.horn_opher.point_files import points_in

    sheet = read_table(
        table,
        most_rows=MOST_POINTS,
        encoding=encoding,
        separator=_SEPARATORS.get(separator or "", separator),
        decimal=decimal,
        header=header,
    )
    with located(table):
        wanted = [name.strip() for name in columns.split(",")] if columns else None
        points = points_in(sheet, wanted, distances)
        matrix = distance_matrix(points.values, points.are_distances, standardise=standardise)
    for note in points.notes:
        click.echo(f"Note: {table}: {note}", err=True)
    summary = clusters_to_folder(
        points,
        matrix,
        out,
        clusters=clusters,
        radius=radius,
        seed=seed,
        method=method,
        overwrite=overwrite,
    )
    used = "a distance matrix" if points.are_distances else ", ".join(points.columns)[:200]
    sizes = ", ".join(map(str, summary["sizes"]))
    options.report(
        summary,
        f"Points: {summary['points']}, from {used}\n"
        f"Clusters: {summary['clusters']}, of sizes {sizes}\nResults are in {out}",
    )
