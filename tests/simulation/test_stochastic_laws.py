"""The distribution of stochastic runs, against closed forms and the master equation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, linalg, stats

import kermack

METHODS = ["exact", "leap", "langevin"]


def model(flows, initial, more=""):
    flows, initial = (text.replace("; ", "\n") for text in (flows, initial))
    return kermack.parse(f"[flows]\n{flows}\n[initial]\n{initial}\n{more}")


def sample(system, name, time, method="exact", runs=4000, **options):
    return kermack.simulate(system, [time], stochastic=method, runs=runs, seed=1, **options).paths[name][:, 0]


def assert_moments(values, mean, variance):
    """Both lie within four standard errors."""
    assert values.mean() == pytest.approx(mean, abs=4 * np.sqrt(variance / len(values)))
    assert values.var() == pytest.approx(
        variance, abs=4 * ((values - mean) ** 2).std() / np.sqrt(len(values))
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("rate", "hazard"),
    [
        ("0.01", 1.0),
        ("if(40 <= t < 40.01, 50, 0)", 0.5),
        ("0.01*(1 + sin(t))", 1 + 0.01 * (1 - np.cos(100))),
        ("0.0002*t", 1.0),
        ("exp(-(t - 33.3)^2)", np.sqrt(np.pi)),
        ("if(sin(t/10) > 0.999999, 10, 0)", 2 * 10 * 20 * np.arccos(0.999999)),
    ],
)
def test_survivors_are_binomial_under_any_hazard(method, rate, hazard):
    size, chance = (40 if method == "exact" else 100_000), np.exp(-hazard)
    left = sample(model(f"S -> V : {rate}*S", f"S = {size}; V = 0"), "S", 100, method, runs=800)
    assert_moments(left, size * chance, size * chance * (1 - chance))


def test_exact_runs_follow_the_master_equation():
    size = 12
    counts = np.arange(size + 1)
    up, down = 2 * counts * (size - counts) / size, 1.0 * counts
    generator = np.diag(up[:-1], 1) + np.diag(down[1:], -1) - np.diag(up + down)
    expected = linalg.expm(3 * generator)[2]
    infected = sample(model("S -> I : 2*S*I/12; I -> S : I", "S = 10; I = 2"), "I", 3, runs=50_000)
    assert stats.chisquare(np.bincount(infected.astype(int), minlength=13), 50_000 * expected).pvalue > 0.001


@pytest.mark.parametrize("method", ["leap", "langevin"])
def test_fast_turnover_keeps_its_poisson_variance(method):
    values = sample(model("-> X : 5e7; X -> : 50*X", "X = 1e6"), "X", 1, method)
    assert_moments(values, 1e6, 1e6)


@pytest.mark.parametrize("method", ["leap", "langevin"])
def test_growth_over_many_orders_of_magnitude_is_unbiased(method):
    start, growth = (5 if method == "leap" else 1000), np.exp(10)
    values = sample(model("-> X : 2*X; X -> : X", f"X = {start}"), "X", 10, method, runs=3000)
    assert_moments(values, start * growth, 3 * start * growth * (growth - 1))


@pytest.mark.parametrize("method", METHODS)
def test_an_event_changes_a_parameter_and_a_state(method):
    more = "[parameters]\nk = 0\n[events]\nwhen t > 2: k = 0.5, S = S/2, V = V + S/2"
    runs = kermack.simulate(model("S -> V : k*S", "S = 1001; V = 0", more), [2, 4], stochastic=method)
    chance = np.exp(-1)
    assert (runs.paths["S"][:, 0] == 1001).all()
    assert_moments(runs.paths["S"][:, 1], 500.5 * chance, 500.5 * chance * (1 - chance))
    assert runs.paths["S"] + runs.paths["V"] == pytest.approx(1001)


def test_an_event_on_a_count_acts_at_the_very_jump():
    system = model("-> X : k", "X = 0", "[parameters]\nk = 100\n[events]\nwhen X >= 7: k = 0")
    assert (sample(system, "X", 10) == 7).all()


def test_an_event_can_set_the_time_of_a_switch():
    more = "[parameters]\nt0 = 1000\n[events]\nwhen X >= 1: t0 = t"
    system = model("-> X : 1; -> Y : if(t0 <= t < t0 + 0.01, 300, 0)", "X = 0; Y = 0", more)
    assert_moments(sample(system, "Y", 30), 3, 3)


@pytest.mark.parametrize("method", METHODS)
def test_a_level_follows_its_equation_and_drives_the_jumps(method):
    runs = kermack.simulate(
        model("Z -> : Z; -> X : 400*Z", "Z = 0.5; X = 2"), [2], stochastic=method, runs=500
    )
    assert runs.paths["Z"] == pytest.approx(0.5 * np.exp(-2), rel=1e-3)
    assert_moments(runs.paths["X"][:, 0] - 2, 200 * (1 - np.exp(-2)), 200 * (1 - np.exp(-2)))
    assert "W351" in [note.code for note in runs.notes]


def test_an_event_on_a_level_is_located():
    more = "[parameters]\nk = 1\n[events]\nwhen Z < 0.2: k = 0"
    assert sample(model("Z -> : k*Z; -> X : 1", "Z = 0.5; X = 3", more), "Z", 5, runs=20) == pytest.approx(
        0.2
    )


def test_noise_on_a_parameter_is_read_as_ito_reads_it():
    system = model("-> X : r*X", "X = 0.001", "[parameters]\nr = 0.3")
    logs = np.log(sample(system, "X", 4, None, noise={"r": 0.8}) / 0.001)
    assert_moments(logs, (0.3 - 0.8**2 / 2) * 4, 0.8**2 * 4)


def test_one_noisy_parameter_shakes_all_its_flows_alike():
    system = model("X -> : k*X; Y -> : k*Y", "X = 1; Y = 2", "[parameters]\nk = 2*a\na = 0.1")
    runs = kermack.simulate(system, [3], noise={"k": 0.3}, runs=200)
    assert runs.sd["X"][0] > 0.1
    assert runs.paths["Y"] == pytest.approx(2 * runs.paths["X"])


def test_without_noise_the_steps_solve_the_equations():
    system = model("S -> I : b*S*I; I -> R : 0.1*I", "S = 1; I = 1e-9; R = 0", "[parameters]\nb = 0.3")

    def rates(_, x):
        return [-0.3 * x[0] * x[1], 0.3 * x[0] * x[1] - 0.1 * x[1]]

    truth = integrate.solve_ivp(rates, (0, 100), [1, 1e-9], rtol=1e-10, atol=1e-20).y[1, -1]
    assert sample(system, "I", 100, None, runs=1, noise={"b": 0}) == pytest.approx(truth, rel=3e-3)
    assert sample(system, "I", 100, None, runs=1, noise={"b": 0}, step=0.01) == pytest.approx(truth, rel=2e-5)


def test_a_negative_rate_runs_its_flow_backwards():
    runs = kermack.simulate(model("A -> B : A - B", "A = 0; B = 100"), [0.5], stochastic="exact", runs=4000)
    assert runs.mean["A"][0] == pytest.approx(50 * (1 - np.exp(-1)), abs=0.3)
    assert "W354" in [note.code for note in runs.notes]


@pytest.mark.parametrize("method", METHODS)
def test_a_flow_cannot_take_from_an_empty_state(method):
    runs = kermack.simulate(model("S -> V : 30", "S = 100; V = 0"), until=20, stochastic=method, runs=50)
    assert runs.paths["S"].min() == 0
    assert runs.paths["V"][:, -1] == pytest.approx(100)
    assert {"W355", "W356"} & {note.code for note in runs.notes}


@pytest.mark.parametrize("method", METHODS)
def test_runs_finish_when_everyone_has_gone(method):
    system = model("S -> I : 3*S*I/(S + I); S -> : S; I -> : I", "S = 30; I = 3")
    runs = kermack.simulate(system, [60], stochastic=method, runs=100)
    assert runs.mean["S"] + runs.mean["I"] == 0


def test_a_counter_jumps_with_the_flow_that_it_copies():
    system = kermack.parse(
        "[equations]\nS' = -S*I/50\nC' = S*I/50\nI' = S*I/50 - I\n[initial]\nS = 99\nC = 0\nI = 1"
    )
    runs = kermack.simulate(system, until=10, stochastic="exact", runs=100)
    assert runs.mean["C"][-1] > 10
    assert (runs.paths["S"] + runs.paths["C"] == 99).all()
    assert {(str(c.target), str(c.tally)) for c in runs.channels} == {("I", "C"), ("None", "None")}


_SEIRS = model(
    "S -> E : b*S*I/(S + E + I + R); E -> I : E; I -> R : g*I; R -> S : 0.1*R",
    "S = 10; E = 0; I = 1; R = 0",
    "[parameters]\nb = 1\ng = 1",
)


@given(st.sampled_from(METHODS), st.integers(0, 5), st.integers(1, 30), st.floats(0.1, 20), st.floats(0.1, 5))
def test_counts_are_never_negative_and_keep_their_total(method, digits, infected, b, g):
    system = _SEIRS.with_values(S=10**digits, I=infected, b=b, g=g)
    paths = np.array(list(kermack.simulate(system, until=10, stochastic=method, runs=5).paths.values()))
    assert paths.min() >= 0
    assert paths.sum(axis=0) == pytest.approx(10**digits + infected, rel=1e-9)
    assert method == "langevin" or (paths == paths.round()).all()
