"""A reaction is one jump, whatever it changes."""

import numpy as np
import pytest
from scipy import linalg, stats

import kermack
from kermack.formats.sbml import read_sbml, write_sbml
from kermack.reporting import views
from tests.formats.sbml.building import File, assert_runs_as

METHODS = ["exact", "leap", "langevin"]


def network(reactions, **initial):
    file = File()
    for name, count in initial.items():
        file.species(name, float(count))
    for reaction in reactions:
        file.reaction(*reaction)
    return file.read()


def run(model, time, method, runs):
    return kermack.simulate(model, [time], stochastic=method, runs=runs, seed=1, threads=1)


@pytest.mark.parametrize("method", METHODS)
def test_binding_keeps_both_totals(method):
    model = network([("A + 2 B -> C", "A*B/100 - C", True)], A=300, B=501, C=0)
    runs = run(model, 2, method, 50)
    a, b, c = (runs.paths[name] for name in "ABC")
    assert c.std() > 1
    assert a + c == pytest.approx(300)
    assert b + 2 * c == pytest.approx(501)


@pytest.mark.parametrize("method", METHODS)
def test_a_burst_multiplies_the_variance(method):
    made, chance = run(network([("A -> 3 B", "A")], A=1000, B=0), 1, method, 2000).paths["B"], 1 - np.exp(-1)
    assert made.mean() == pytest.approx(3000 * chance, rel=0.003)
    assert made.var() == pytest.approx(9000 * chance * (1 - chance), rel=0.12)


def test_pairs_vanish_as_the_master_equation_says():
    counts = np.arange(1, 10, 2)
    rates = counts * (counts - 1) / 2
    expected = linalg.expm(0.2 * (np.diag(rates[1:], -1) - np.diag(rates)))[-1]
    left = run(network([("2 A ->", "A*(A - 1)/2")], A=9), 0.2, "exact", 20_000).paths["A"][:, 0]
    assert stats.chisquare([(left == count).sum() for count in counts], 20_000 * expected).pvalue > 0.001


@pytest.mark.parametrize("method", ["exact", "leap"])
def test_a_reaction_waits_for_all_that_it_uses(method):
    runs = run(network([("2 A -> B", "A")], A=1001, B=0), 30, method, 5)
    assert (runs.paths["A"] == 1).all()
    assert (runs.paths["B"] == 500).all()
    assert [note.code for note in runs.notes] == ["W355"]


def test_the_branching_process_counts_a_burst_as_one():
    # A cell bursts into 3 virions, of which each infects with chance 1/2: q = ((1 + q)/2)^3.
    model = network([("W + T -> I", "T*W/1e4"), ("I -> 3 W", "I"), ("W ->", "W")], T=10_000, I=1, W=0)
    runs, chance = run(model, 15, "exact", 400), np.sqrt(5) - 2
    assert runs.extinction.branching.value == pytest.approx(chance, rel=1e-3)
    assert stats.binomtest(runs.extinction.minor.count, 400, chance).pvalue > 0.001
    assert "The jumps of the stochastic model" in views.html_page(runs)


def test_a_reaction_is_written_whole():
    model = network([("A + 2 B -> C", "A*B/100 - C", True), ("C -> 3 A", "C/9")], A=30, B=50, C=0)
    text, _ = write_sbml(model)
    assert_runs_as(model, text)
    assert read_sbml(text.encode(), "again.xml").flows == model.flows
