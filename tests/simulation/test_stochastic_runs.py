"""Seeds, summaries, extinction and refusals of stochastic runs."""

import json

import numpy as np
import pytest
from scipy import stats

import kermack
from kermack.reporting import views
from kermack.simulation.draws import Share
from kermack.simulation.stochastic import runs as runs_module

SIR = kermack.parse("""
[model]
until = 60
[flows]
S -> I : beta*S*I/N
I -> R : gamma*I
[parameters]
beta = 2
gamma = 1
N = 1000
seed = 2
[initial]
S = N - seed
I = seed
R = 0
""")

HOST_VECTOR = kermack.parse("""
[model]
until = 150
[flows]
S -> I : a*S*W/5000
I -> R : g*I
  -> V : m*10000
V -> W : b*V*I/5000
V ->   : m*V
W ->   : m*W
[parameters]
a = 0.4
b = 0.15
g = 0.2
m = 0.2
[initial]
S = 4999
I = 1
R = 0
V = 9999
W = 1
""")


def variant(old, new):
    text = "[model]\nuntil = 60\n[flows]\nS -> I : 2*S*I/1000\nI -> R : I\n[initial]\nS = 998\nI = 2\nR = 0"
    return kermack.parse(text.replace(old, new))


def assert_near(share, chance):
    assert stats.binomtest(share.count, share.total, chance).pvalue > 0.001


@pytest.mark.parametrize("method", ["exact", "leap", "langevin"])
def test_a_run_depends_only_on_the_seed_and_its_number(method):
    def run(runs=230, seed=5, threads=1):
        return kermack.simulate(SIR, [1, 5], stochastic=method, runs=runs, seed=seed, threads=threads)

    assert run().to_dict() == run(threads=3).to_dict()
    assert (run().paths["I"][:7] == run(runs=7).paths["I"]).all()
    assert (run().paths["I"] != run(seed=6).paths["I"]).any()


def test_exact_runs_do_not_depend_on_the_output_times():
    few, many = (kermack.simulate(SIR, times, stochastic="exact", runs=50) for times in ([8], [1, 2.5, 8]))
    assert (few.paths["I"][:, -1] == many.paths["I"][:, -1]).all()


def test_summaries_cover_every_run_when_only_some_are_kept(monkeypatch):
    whole = kermack.simulate(SIR, [3, 6], stochastic="exact", runs=1000)
    monkeypatch.setattr(runs_module, "_KEPT_VALUES", 6 * 205)
    part = kermack.simulate(SIR, [3, 6], stochastic="exact", runs=1000)
    assert (part.paths["I"] == whole.paths["I"][:205]).all()
    assert part.mean["I"] == pytest.approx(whole.paths["I"].mean(axis=0))
    assert part.sd["I"] == pytest.approx(whole.paths["I"].std(axis=0, ddof=1))
    assert [note.code for note in part.notes] == ["W358"]


@pytest.mark.parametrize(("method", "size"), [("exact", 2000), ("leap", 10**8)])
def test_extinction_in_the_sir_model(method, size):
    runs = kermack.simulate(SIR.with_values(N=size, beta=3), [60], stochastic=method, runs=3000)
    assert runs.extinction.branching.value == pytest.approx(1 / 9, rel=1e-9)
    assert_near(runs.extinction.minor, 1 / 9)
    assert runs.extinction.by_end.value > 0.99


@pytest.mark.parametrize("beta", [0.5, 1])
def test_extinction_is_certain_up_to_the_threshold(beta):
    runs = kermack.simulate(SIR.with_values(beta=beta), stochastic="exact", runs=1)
    assert runs.extinction.branching.value == 1


def test_extinction_with_hosts_and_vectors():
    # Bartlett's formulas: a host infects 1.5 vectors, and a vector 2 hosts.
    host, vector = (1 + 2) / (2 * (1 + 1.5)), (1 + 1.5) / (1.5 * (1 + 2))
    found = kermack.simulate(HOST_VECTOR, [45], stochastic="leap", runs=600).extinction
    assert found.branching.each == pytest.approx({"I": host, "W": vector})
    assert_near(found.minor, host * vector)


def test_the_exposed_may_die_before_they_infect():
    seir = kermack.parse(
        "[flows]\n-> S : 100\nS -> E : 0.003*S*I\nE -> I : 0.4*E\nS -> : 0.1*S\nE -> : 0.1*E\nI -> : I\n"
        "[initial]\nS = 1000\nE = 1\nI = 0"
    )
    value = kermack.simulate(seir, [1], stochastic="exact", runs=1).extinction.branching.value
    assert value == pytest.approx(0.2 + 0.8 / 2.4)


@pytest.mark.parametrize("incidence", ["2*S*sqrt(I)/1000", "S*(2*I + 1)/1000"])
def test_no_branching_value_where_infection_is_not_proportional(incidence):
    system = variant("60\n[flows]\nS -> I : 2*S*I/1000", f"60\ninfected = I\n[flows]\nS -> I : {incidence}")
    assert kermack.simulate(system, stochastic="exact", runs=5).extinction.branching.value is None


def test_runs_that_are_cut_short_are_not_counted_as_minor():
    found = kermack.simulate(SIR, until=0.5, stochastic="exact", runs=500).extinction
    assert found.unfinished == 500 - found.minor.count > 400


@pytest.mark.parametrize("count", [0, 3, 40])
def test_the_interval_is_that_of_wilson(count):
    assert Share(count, 40).interval == pytest.approx(
        stats.binomtest(count, 40).proportion_ci(method="wilson")
    )


def test_counts_are_rounded_with_a_note():
    runs = kermack.simulate(SIR.with_values(seed=1.6), stochastic="exact", runs=2)
    assert (runs.mean["S"][0], runs.mean["I"][0]) == (998, 2)
    assert [note.code for note in runs.notes] == ["W352"]


def test_a_state_that_is_a_total_is_noted():
    runs = kermack.simulate(kermack.load("measles-sir"), [1], stochastic="exact", runs=2)
    assert [note.code for note in runs.notes] == ["W360"]


@pytest.mark.parametrize(
    ("values", "options", "code"),
    [
        ({"N": 1, "seed": 0.01}, {"stochastic": "exact"}, "E351"),
        ({"N": 1, "seed": 0.01}, {"stochastic": "langevin"}, "E351"),
        ({"seed": 0.1}, {"stochastic": "leap"}, "E351"),
        ({}, {"stochastic": "gillespie"}, "E350"),
        ({}, {"stochastic": "exact", "noise": {"beta": 0.1}}, "E350"),
        ({}, {"stochastic": "exact", "step": 0.1}, "E350"),
        ({}, {"stochastic": "exact", "continuous": ["beta"]}, "E350"),
        ({}, {"stochastic": "exact", "runs": 0}, "E354"),
        ({}, {"stochastic": "exact", "seed": -1}, "E354"),
        ({}, {"noise": {"N": 0.1}}, "E353"),
        ({}, {"noise": {"seed": 0.1}}, "E353"),
        ({}, {"noise": {"S": 0.1}}, "E353"),
        ({}, {"noise": {"beta": -1}}, "E353"),
    ],
)
def test_bad_requests_are_refused(values, options, code):
    with pytest.raises(kermack.InputError) as caught:
        kermack.simulate(SIR.with_values(values), **options)
    assert caught.value.code == code


def test_a_huge_population_is_sent_to_leaping():
    with pytest.raises(kermack.ComputationError, match=r"(?s)E356.*--stochastic leap"):
        kermack.simulate(SIR.with_values(N=10**8), stochastic="exact", runs=1000, threads=1)


def test_a_rate_with_no_value_is_named():
    with pytest.raises(kermack.ComputationError, match=r"E357.*log"):
        kermack.simulate(variant("R : I", "R : I*log(S - 990)"), stochastic="exact")


@pytest.mark.parametrize("options", [{"stochastic": "exact"}, {"noise": {"beta": 0.2}, "runs": 1}])
def test_every_view_renders(options):
    runs = kermack.simulate(SIR, **options)
    assert json.loads(json.dumps(runs.to_dict(), allow_nan=False))["mean"]["S"][0] == 998
    assert ("Itô" if "noise" in options else "branching process") in views.summary_text(runs)
    assert "<svg" in views.html_page(runs) or "<img" in views.html_page(runs)
    table = np.loadtxt(runs.to_csv().replace(",,", ",nan,").splitlines(), delimiter=",", skiprows=1)
    assert table[:, 1] == pytest.approx(runs.mean["S"])


@pytest.mark.parametrize("method", ["exact", "leap", "langevin"])
def test_a_model_with_no_flows_stays_put(method):
    runs = kermack.simulate(kermack.parse("[equations]\nX' = 0\n[initial]\nX = 4"), stochastic=method, runs=2)
    assert (runs.paths["X"] == 4).all()


def test_extinction_is_not_estimated_for_a_continuous_infected_state():
    runs = kermack.simulate(HOST_VECTOR, [1], stochastic="exact", runs=2, continuous=["V", "W"])
    assert runs.extinction is None
    assert [note.code for note in runs.notes] == ["W357"]
