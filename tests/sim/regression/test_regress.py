import json
import pickle
import re
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from pulsefab.cli import main
from pulsefab.golden import check_vector, read_vector
from pulsefab.rules.options import FEATURES
from pulsefab_hdl import array_verilog
from pulsefab_sim import verify
from pulsefab_sim.benches.player import Player
from pulsefab_sim.benches.verification import on_bench
from pulsefab_sim.regression import editing
from pulsefab_sim.regression.arrays import SEEDS_PER_ARRAY, array_for
from pulsefab_sim.regression.cases import Case, Script
from pulsefab_sim.regression.networks import draw_network, fits
from pulsefab_sim.regression.plan import PLAN, hits
from pulsefab_sim.regression.run import Job, jobs, regress, run_job
from pulsefab_sim.regression.shrink import shrink

# These seeds run on an array of one lane with the default word lengths and features.
PLAIN = 2 * SEEDS_PER_ARRAY
BINS = [name for group in PLAN.values() for name in group]


def test_a_seed_is_always_the_same_scenario():
    assert (
        Script(Case.draw(7)).scenario
        == Script(Case.draw(7)).scenario
        != Script(Case.draw(8)).scenario
    )


def test_a_thousand_seeds_meet_every_kind_of_array():
    arrays = [array_for(job.seeds[0]) for job in jobs(range(1000))]
    assert {each.lanes for each in arrays} == {1, 2, 4, 8, 16, 32, 64}
    assert {frozenset(), frozenset(FEATURES)} <= {each.features for each in arrays}
    for config in arrays:
        assert fits(draw_network(np.random.default_rng(1), config), config)


def test_lattices_can_join_the_sources_of_an_integer_network():
    # Seed 551 draws such a network, whose sources and projections must not share names.
    assert len(Script(Case.draw(551)).scenario.exchanges) > 1


def test_jobs_part_the_seeds_by_array_and_can_be_sent_away():
    parts = jobs(range(48, 102))
    assert [job.seeds for job in parts] == [range(48, 50), range(50, 100), range(100, 102)]
    assert pickle.loads(pickle.dumps((run_job, parts))) == (run_job, parts)


def test_bins_are_distinct_and_hit_only_when_earned():
    assert len(set(BINS)) == len(BINS)
    case = Case.draw(PLAIN + 1)
    assert hits(Script(case)) <= set(BINS)
    bare = replace(case, network=editing.with_projections(case.network, []), twists=frozenset())
    found = hits(Script(bare))
    assert "no synapses" in found
    for group in ("synapses", "hazards", "commands", "faults"):
        assert not found.intersection(PLAN[group])


def test_shrinking_keeps_what_the_failure_needs():
    def fails(case):
        flat = case.network.topology().dendrites
        return case.ticks >= 5 and "pauses" in case.twists and any(flat.source != flat.target)

    case = next(filter(fails, map(Case.draw, range(1, 20))))
    small = shrink(case, fails)
    topology = small.network.topology()
    assert (topology.neurons, topology.synapses, small.ticks) == (2, 1, 5)
    assert small.twists == {"pauses"}


@pytest.mark.slow
def test_results_do_not_depend_on_how_seeds_are_dealt():
    seeds = range(PLAIN, PLAIN + 8)
    whole = regress(seeds)
    singly = regress(seeds, mapper=lambda run, _: [run(Job(range(n, n + 1))) for n in seeds[::-1]])
    assert not whole.failures
    assert whole == replace(singly, arrays=1)
    assert whole.hits["lanes = 1"] == 8


@pytest.fixture(scope="module")
def player():
    return Player.build(array_for(PLAIN))


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (
            lambda last: {"replies": last.replies[:-1] + b"\x01"},
            "expected DONE (80000001), got 80000000",
        ),
        (lambda last: {"replies": last.replies[:-4]}, "sent more than was expected"),
        (lambda last: {"replies": last.replies + bytes(4)}, "fell silent"),
        (lambda last: {"running": True}, "`running` had the wrong level"),
        (lambda last: {"fault": True}, "`fault` had the wrong level"),
    ],
)
def test_each_check_of_the_player_can_fail(player, change, complaint):
    scenario = Script(replace(Case.draw(PLAIN + 1), twists=frozenset())).scenario
    (only,) = scenario.exchanges
    assert not player.play(scenario).failure
    spoilt = replace(scenario, exchanges=(replace(only, **change(only)),))
    assert complaint in player.play(spoilt).failure


@pytest.mark.slow
def test_a_bug_shrinks_to_a_small_vector_that_shows_it(tmp_path, monkeypatch):
    config = array_for(PLAIN)
    # The neuron's comparison with its threshold, made strict.
    broken, count = re.subn(r"(\$signed\(total\)) >=", r"\1 >", array_verilog(config))
    assert count
    monkeypatch.setattr("pulsefab_sim.benches.player.core_verilog", lambda config: broken)
    monkeypatch.chdir(tmp_path)
    player = Player.build(config)
    cases = (Case.draw(seed) for seed in range(PLAIN + 1, PLAIN + SEEDS_PER_ARRAY))
    plain = (case for case in cases if "raw" not in case.twists)
    seed = next(case.seed for case in plain if player.play(Script(case).scenario).failure)

    done = CliRunner().invoke(main, ["regress", "--first", str(seed), "--seeds", "1"])
    assert done.exit_code == 1
    assert f"FAIL  seed {seed} " in done.stdout
    assert f"pulsefab verify regress-1/seed-{seed} --array-of {seed}" in done.stdout
    vector = read_vector(f"regress-1/seed-{seed}")
    assert vector.manifest.neurons <= 3
    assert check_vector(vector, engine="reference") is None
    design = on_bench({"broken.v": broken}, "pulsefab_array")
    assert not verify([vector], sim="icarus", design=design)[0].passed
    rerun = ["verify", str(vector.path), "--array-of", str(seed), "--sim", "icarus"]
    assert CliRunner().invoke(main, rerun).exit_code == 0  # on the array as it really is


def test_the_command_reports_and_keeps_its_report(cli, tmp_path):
    arguments = "regress", "--first", PLAIN + 1, "--seeds", 2, "--out", "out"
    printed = cli(*arguments, "--json").json
    assert printed["passed"]
    assert printed["coverage"]["arrays"]["lanes = 1"] == 2
    assert printed == json.loads((tmp_path / "out" / "regression.json").read_text())
    assert "already exists" in cli(*arguments, code=2).stderr


@pytest.mark.slow
def test_an_array_with_functions_and_draws_passes(cli):
    assert any("extended" in rule.name for rule in array_for(200).rules)
    cli("regress", "--first", 200, "--seeds", 8)


@pytest.mark.slow
def test_icarus_finds_no_unknown_bits_after_a_reset_in_mid_run():
    player = Player.build(array_for(PLAIN), "icarus")
    case = replace(Case.draw(PLAIN + 1), ticks=10, twists=frozenset({"reset", "endless"}))
    verdict = player.play(Script(case).scenario)
    assert not verdict.failure
    assert verdict.cycles > 1000
