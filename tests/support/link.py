"""An OFDM link's transmitters, and two channels for it: our own, and one of stock GNU Radio blocks."""

import numpy as np

from onebit import Air, Impairments, Transmitters, load_scenario
from onebit.link.packets import Packet, packet_capacity
from onebit.link.transmitter import transmission
from support import ROOT

LINK_FILE = ROOT / "examples" / "link.yaml"
LINK = load_scenario(LINK_FILE)
RADIOS = {"delays": [1.35, 5.6], "offsets": [1e-3, -1e-3], "clock_ppm": [2, -2]}


def through_the_air(sent, scenario=LINK, seed=0, **radios):
    return Air(scenario, seed).process(
        Impairments(scenario.users, **RADIOS | radios).process(np.pad(sent, [(900, 200), (0, 0)]))
    )


def streamed(messages, first_number=0):
    """As the blocks send streams of bytes, where every packet is a message, after so many earlier packets."""
    capacity = packet_capacity(LINK)
    packets = [
        [
            Packet(first_number + start // capacity, True, len(part := message[start : start + capacity]), part)
            for start in range(0, len(message), capacity)
        ]
        for message in messages
    ]
    return np.concatenate(list(transmission(packets, LINK)))


def random_frames(scenario, count, seed=0):
    """Their (count, symbols a slot, K) symbols, and their (count, frame_length, K) samples."""
    transmitters = Transmitters(scenario, seed)
    symbols = transmitters.symbols(count)
    return symbols, transmitters.frames(count, symbols)


def through_stock_blocks(sent, seed, snr_db=10, antennas=8, doppler=2e-6):
    """Three fading echoes, a fractional delay of up to 6 samples, +-1e-3 cycles a sample and +-2 ppm for each user."""
    from gnuradio import analog, blocks, channels, gr
    from gnuradio import filter as filters

    rng, graph = np.random.default_rng(seed), gr.top_block()
    adders, sinks = [blocks.add_cc() for _ in range(antennas)], [blocks.vector_sink_c() for _ in range(antennas)]
    for user, samples in enumerate(np.pad(sent, [(rng.integers(3000), 0), (0, 0)]).T):
        sign, delay = (-1) ** user, rng.uniform(0, 6)
        chain = [blocks.vector_source_c(samples), blocks.delay(gr.sizeof_gr_complex, int(delay))]
        chain += [filters.mmse_resampler_cc(delay % 1, 1 + 2e-6 * sign), blocks.rotator_cc(2e-3 * np.pi * sign)]
        graph.connect(*chain)
        echoes, sizes = [1, 1 + rng.uniform(0.5, 2), 1 + rng.uniform(2, 4)], np.sqrt([0.6, 0.28, 0.12])
        for adder in adders:
            fading = channels.selective_fading_model(
                8, doppler, False, 0, int(rng.integers(1, 2**30)), echoes, sizes, 8
            )
            graph.connect(chain[-1], fading, (adder, user))
    for adder, sink in zip(adders, sinks, strict=True):
        noise = analog.noise_source_c(analog.GR_GAUSSIAN, 10 ** (-snr_db / 20), int(rng.integers(1, 2**30)))
        graph.connect(noise, (adder, sent.shape[1]))
        graph.connect(adder, sink)
    graph.run()
    heard = [np.array(sink.data(), np.complex64) for sink in sinks]
    return np.column_stack([samples[: min(map(len, heard))] for samples in heard])
