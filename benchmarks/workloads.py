"""Work that the release and this checkout can both do. `python -m benchmarks.workloads` prints the figures as JSON."""

import gc
import json
import time
from functools import partial

import numpy as np
from gnuradio import blocks, gr, onebit

import onebit as library
from onebit import Scenario, Uplink

TRACKERS = {
    "8 x 2, 16 pilots, 10 dB": (Scenario(8, 2, 16, 10), 3000),
    "32 x 4, 8 pilots, 0 dB": (Scenario(32, 4, 8, 0), 1500),
    "32 x 4, 8 pilots, 0 dB, r = 0.6": (Scenario(32, 4, 8, 0, correlation=0.6), 1500),
    "128 x 4, 20 pilots, -5 dB, r = 0.6": (Scenario(128, 4, 20, -5, correlation=0.6), 1000),
}
FRAME = Scenario(8, 2, 16, 10, data_symbols=1170, preamble=64, pilot_cover=True)


def timed(action, *arguments):
    start = time.process_time()
    result = action(*arguments)
    return time.process_time() - start, result


def bayes(scenario: Scenario, slots: int) -> tuple[float, float]:
    """Seconds a slot, and the NMSE in dB."""
    drawn, estimator = Uplink(scenario).draw(100 + slots), library.make_estimator("bayes", scenario)
    bits = library.quantize(drawn.samples)
    estimator.process(bits[:100])
    seconds, estimates = timed(estimator.process, bits[100:])
    return seconds / slots, float(library.decibels(library.nmse(estimates, drawn.channel[100:])))


def likelihood(slots: int = 300) -> tuple[float, float]:
    """Seconds a slot, and the symbol error rate."""
    scenario = Scenario(32, 4, 20, -3, data_symbols=80)
    drawn = Uplink(scenario).draw(slots)
    bits = library.quantize(drawn.samples)
    estimates = library.make_estimator("kalman", scenario).process(bits)
    library.detect(bits[:1], estimates[:1], scenario, "likelihood")
    seconds, soft = timed(library.detect, bits, estimates, scenario, "likelihood")
    return seconds / slots, float(library.symbol_error_rate(soft, drawn.symbols, "qpsk").mean())


def narrowband_chain(frames: int = 16_000) -> tuple[float, float]:
    """Processor seconds a sample in a flowgraph, less its source's, and the slots that it delivered."""
    sent = library.Transmitters(FRAME).frames(100).reshape(-1, FRAME.users)
    noise = np.random.default_rng(0).normal(0, 0.5**0.5, (len(sent), 2 * FRAME.antennas)).view(complex)
    samples = (sent * np.sqrt(FRAME.snr)) @ Uplink(FRAME).draw(1).channel[0].T + noise
    count = frames * FRAME.frame_length

    def fed(*chain):
        graph, source = gr.top_block(), blocks.vector_source_c(samples.ravel(), True, FRAME.antennas)
        head = blocks.head(8 * FRAME.antennas, count)
        head.set_min_output_buffer(0, 2**15)
        graph.connect(source, head, *chain)
        return graph

    sync, estimator, detector = onebit.synchroniser(FRAME), onebit.channel_estimator(FRAME), onebit.detector(FRAME)
    graph = fed(onebit.quantizer(FRAME.antennas), sync, estimator, (detector, 1))
    graph.connect(sync, detector, blocks.null_sink(8 * FRAME.users * FRAME.data_symbols))
    gc.collect()  # or the first block to start would
    feeding = timed(fed(blocks.null_sink(8 * FRAME.antennas)).run)[0]
    return (timed(onebit.run, graph)[0] - feeding) / count, estimator.slots_processed


if __name__ == "__main__":
    narrowband_chain(2000)  # the first run also loads code and grows the heap
    work = {name: partial(bayes, *case) for name, case in TRACKERS.items()}
    work |= {"likelihood": likelihood, "chain": narrowband_chain}
    print(json.dumps({name: action() for name, action in work.items()}))
