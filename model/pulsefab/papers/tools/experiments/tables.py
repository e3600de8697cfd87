"""`pulsefab cluster` on scikit-learn's tables of digits, irises, wines and tumours."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np

from pulsefab.errors import ToolError
from pulsefab.io.progress import progress_bar
from pulsefab.papers.claims import Claim, Control, Findings
from pulsefab.papers.horn_opher import many_starts
from pulsefab.papers.horn_opher.clustering import STABLE, find_clusters
from pulsefab.papers.horn_opher.distances import distance_matrix
from pulsefab.papers.horn_opher.experiments.clustering import gaussians
from pulsefab.papers.horn_opher.oscillators import oscillators
from pulsefab.papers.horn_opher.phases import agreement
from pulsefab.simulation.plots import figure
from pulsefab.values import Floats, Ints

SEEDS = range(3)
DESIGN_DIGITS = 898  # the method was designed on so many of the first, and on Gaussians
SMALL = "iris", "wine", "breast_cancer"


def _scores(
    points: Floats, truth: Ints, seeds: range, *, standardise: bool = False
) -> dict[str, float]:
    """Adjusted Rand indices against the true classes."""
    from sklearn.cluster import KMeans
    from sklearn.preprocessing import scale

    matrix, count = distance_matrix(points, standardise=standardise), int(truth.max()) + 1
    told = [find_clusters(matrix, count, method="neighbours", seed=seed).labels for seed in seeds]
    free = find_clusters(matrix, method="neighbours").labels
    bare = [oscillators(len(truth), seed=n) for n in range(many_starts.STARTS)]
    peer = KMeans(count, n_init=10, random_state=0).fit_predict(
        scale(points) if standardise else points
    )
    return {
        "lowest": min(agreement(each, truth) for each in told),
        "uncoupled": agreement(many_starts.read(many_starts.listen(bare)[1], count), truth),
        "k-means": agreement(peer, truth),
        "not told": agreement(free, truth),
        "clusters if not told": int(free.max()) + 1,
    }


def _beside_k_means(title: str, row: dict[str, float], margin: float) -> Claim:
    bound = f"at most {margin} below" if margin else "at least"
    return Claim(
        f"{title}, by neighbours and told the count: adjusted Rand index {bound} that of k-means",
        None,
        row["lowest"],
        lambda index: index >= row["k-means"] - margin,
        Control("no coupling", row["uncoupled"]),
        beside={key: row[key] for key in ("k-means", "not told", "clusters if not told")},
    )


def run(folder: Path, data: Path | None) -> Findings:
    if not find_spec("sklearn"):
        raise ToolError("the tables and k-means need: pip install scikit-learn")
    from sklearn import datasets

    digits, truth = datasets.load_digits(return_X_y=True)
    worst = f"worst of {len(SEEDS)} seeds"
    with progress_bar("tables", 3 + len(SMALL), "tables") as bar:
        default = find_clusters(distance_matrix(digits))
        bar.update()
        rows = {}
        for name, part, seeds in (
            (f"the digits kept back, {worst}", np.s_[DESIGN_DIGITS:], SEEDS),
            ("all digits, one seed", np.s_[:], SEEDS[:1]),
        ):
            rows[name] = _scores(digits[part], truth[part], seeds)
            bar.update()
        claims = [_beside_k_means(name, row, 0) for name, row in rows.items()]
        for table in SMALL:
            points, classes = getattr(datasets, f"load_{table}")(return_X_y=True)
            name = f"{table.replace('_', ' ')}, standardised, {worst}"
            rows[name] = _scores(points, classes, SEEDS, standardise=True)
            claims.append(_beside_k_means(name, rows[name], 0.05))
            bar.update()
    plain = find_clusters(distance_matrix(gaussians(0)[0]))
    claims.append(
        Claim(
            f"all digits, by default: it warns, as agreement between seeds is under {STABLE}",
            None,
            default.agreement,
            lambda index: index < STABLE,
            Control("three clear Gaussians in their place", plain.agreement),
            beside={"adjusted Rand index": agreement(default.labels, truth)},
        )
    )
    _draw(folder / "tables.png", rows)
    return Findings(claims, {"tables": rows})


def _draw(path: Path, rows: dict[str, dict[str, float]]) -> None:
    with figure(path, 8, 2.8) as made:
        axes, place = made.subplots(), np.arange(len(rows))
        for key, label, shift in ("lowest", "pulsefab cluster", -0.2), ("k-means", "k-means", 0.2):
            axes.barh(place + shift, [row[key] for row in rows.values()], 0.4, label=label)
        axes.set_yticks(place, list(rows))
        axes.set(xlabel="adjusted Rand index", xlim=(0, 1), ylim=(len(rows) - 0.4, -0.6))
        made.legend(loc="outside upper center", ncols=2)
