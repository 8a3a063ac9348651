"""Sensitivity and stochastic runs on two worker processes on loopback."""

import os
import signal

import pytest

import kermack

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


@pytest.mark.parametrize("output", ["R0", "peak(I)"])
def test_sensitivity_is_the_same_on_a_cluster(cli, client, output):
    arguments = ["sensitivity", "sir", "--of", output, "--samples", 200, "--json"]
    assert cli(*arguments, "--scheduler", client.scheduler.address).json == cli(*arguments).json


def killer(client):
    """Return the process to be killed, in a list that empties, and a progress callback that kills it."""
    client.wait_for_workers(2, timeout=60)
    victims = list(client.run(os.getpid).values())[:1]

    def kill_midway(done, total):
        if victims and done > total // 3:
            os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))

    return victims, kill_midway


def test_sensitivity_is_the_same_though_a_worker_is_killed(client):
    model, (victims, kill_midway) = kermack.load("sir"), killer(client)
    here = kermack.sensitivity(model, "peak(I)", samples=5000)
    there = kermack.sensitivity(model, "peak(I)", samples=5000, scheduler=client, progress=kill_midway)
    assert not victims
    assert there.to_dict() == here.to_dict()


def test_stochastic_runs_are_the_same_though_a_worker_is_killed(client):
    model, (victims, kill_midway) = kermack.load("sir"), killer(client)
    here = kermack.simulate(model, stochastic="leap", runs=500)
    there = kermack.simulate(model, stochastic="leap", runs=500, scheduler=client, progress=kill_midway)
    assert not victims
    assert there.to_dict() == here.to_dict()
