import pytest

from dask_cluster import cluster
from pulsefab_sim.regression.arrays import SEEDS_PER_ARRAY


@pytest.mark.slow
def test_a_regression_on_dask_gives_the_local_report(cli, tmp_path):
    # One seed on each of two arrays, so two jobs.
    seeds = "--first", 3 * SEEDS_PER_ARRAY - 1, "--seeds", 2
    arguments = "regress", *seeds, "--json"
    local = cli(*arguments, "--workers", 2).json
    assert (local["passed"], local["arrays"]) == (True, 2)
    with cluster(tmp_path, workers=2) as dask:
        assert cli(*arguments, "--scheduler", dask.address).json == local
