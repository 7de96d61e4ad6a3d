"""A million slots from a client, through a flowgraph in another process, and back."""

import os
from pathlib import Path

import numpy as np

from onebit import PAPER_SCENARIO, Client, Uplink, decibels, make_estimator, nmse, quantize, save_scenario
from support import SMALL, THOROUGH, finish, python_process

SCENARIO = PAPER_SCENARIO if THOROUGH else SMALL
ROUNDS, SLOTS = 500, 2000
SERVICE = """
import sys
from gnuradio import gr, onebit
scenario, graph = onebit.load_scenario(sys.argv[1]), gr.top_block()
source = onebit.zmq_source(scenario, "samples", "*", "lossless", bind=True)
tap = onebit.zmq_tap(scenario, "estimate", "*", "lossless")
graph.connect(source, onebit.quantizer(scenario.antennas), onebit.channel_estimator(scenario), tap)
print(source.last_endpoint(), tap.last_endpoint(), flush=True)
onebit.run(graph)
print(source.stream.slots, source.stream.missing, tap.slots_sent)
"""


def megabytes(process_id):
    return int(Path(f"/proc/{process_id}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def test_memory_is_flat_and_nothing_drifts(tmp_path):
    save_scenario(SCENARIO, tmp_path / "scenario.yaml")
    drawn = Uplink(SCENARIO).draw(SLOTS)
    bits, oracle = quantize(drawn.samples), make_estimator("kalman", SCENARIO, np.complex128)
    # The same slots come round and round, so from the second round on the estimates must repeat too.
    first, repeated = oracle.process(bits), oracle.process(bits)
    differences, memory = [], []
    with python_process("-c", SERVICE, tmp_path / "scenario.yaml") as service:
        with Client(SCENARIO, *service.stdout.readline().split(), bind=False, timeout=60) as client:
            for index in range(ROUNDS):
                client.send(bits)
                numbers, estimates = client.receive()
                assert np.array_equal(numbers, index * SLOTS + np.arange(SLOTS))
                differences.append(abs(estimates - (repeated if index else first)).max())
                memory.append([megabytes(service.pid), megabytes(os.getpid())])
        result = finish(service)
    assert (result.returncode, result.stdout.split()) == (0, ["1000000", "0", "1000000"]), result.stderr
    early, late = np.median(memory[50:100], axis=0), np.median(memory[-50:], axis=0)
    error_db = decibels(nmse(estimates, drawn.channel))
    print(f"MB, service and client: {early} -> {late}; largest difference {max(differences):.1e}; NMSE {error_db:.2f}")
    assert max(differences) < 1e-4
    assert (late - early).max() < (40 if THOROUGH else 4)
