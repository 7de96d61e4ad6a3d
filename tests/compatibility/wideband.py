"""Files and numbers with echoes, OFDM, finer ADCs and the link, made through the interface that first offered them."""

import json
import tempfile
from pathlib import Path

import numpy as np
from onebit.io.recordings import Notes, recording_writer

import onebit
from compatibility.products import ESTIMATES, command, save_json
from onebit import Air, Impairments, Scenario, Uplink


def in_turn(length):
    """The pilots of two users who each send a chirp while the other is silent."""
    chirp = np.exp(1j * np.pi * np.arange(length) ** 2 / length).round(3)
    return np.kron(np.eye(2), chirp[:, None])


ECHOES = Scenario(4, 2, 8, [5, 2], 0.97, taps=3, delay_profile=[[1, 0.5, 0.2], [1, 0, 1]], adc_bits=3)
OFDM = ECHOES.replace(
    data_symbols=3,
    subcarriers=16,
    cyclic_prefix=4,
    occupied_subcarriers=12,
    pilot_tones=[2, -3],
    pilot_tone_values=[[1, -1], [-1, -1]],
)
SCENARIOS = {
    "echoes": ECHOES,
    "ofdm": OFDM,
    "blocks": OFDM.replace(pilots=in_turn(8), pilot_blocks=2, pilot_prefix=6, preamble=8, modulation="64qam"),
    "mixed": Scenario(4, 2, 4, adc_bits=[1, 2, 4, 12], data_symbols=2),
    "clusters": Scenario(4, 2, 8, array=[2, 2], fading="cdl-b", speed_kmh=3, headings=[0, 1], taps=3, delay_spread=0.7),
}
RECORDINGS = [".sigmf-meta", ".npy"]
SWEEP = """scenario: ofdm.yaml
cases:
  slow: {eta: 0.99}
  fast: {eta: 0.9, seed: 1}
grid:
  adc_bits: [1, 3]
estimators: [blmmse, true-channel]
detector: zf
rate_form: measured
slots: 4
trials: 2
errors: 1
max_trials: 3
"""

# examples/link.yaml with shorter frames, which keeps the recording small.
LINK = Scenario(
    antennas=8,
    users=2,
    pilots=128,
    snr_db=10,
    eta=0.998,
    data_symbols=10,
    taps=16,
    delay_profile=[1, 0, 0.5, 0, 0.25],
    subcarriers=64,
    cyclic_prefix=16,
    occupied_subcarriers=52,
    pilot_tones=[7, 21, -21, -7],
)
# Each link's scenario, and the sizes of its users' messages. Some end within a packet, or before the other user's.
LINKS = {
    "qpsk": (LINK, [130, 60]),
    "16qam": (LINK.replace(modulation="16qam", data_symbols=2, pilot_tone_values=[[1, 1, -1, 1], [-1] * 4]), [9, 0]),
    "64qam": (LINK.replace(modulation="64qam", data_symbols=1, preamble=32), [5, 3]),
    "blocks": (LINK.replace(pilots=in_turn(32), pilot_blocks=2, pilot_prefix=20, data_symbols=3), [1, 1]),
}


def recorded_levels():
    return onebit.digitize(Uplink(ECHOES, 1).draw(5).samples, ECHOES).reshape(-1, ECHOES.antennas)


def write_files():
    """One of every stored file that has new keys or axes, in the current folder."""
    for name, scenario in SCENARIOS.items():
        onebit.save_scenario(scenario, f"{name}.yaml")
    for suffix in RECORDINGS:
        with recording_writer(f"levels{suffix}", Notes(ECHOES.antennas, ECHOES, True, 1e6)) as write:
            write(0, recorded_levels())
    for suffix in ESTIMATES:
        command(f"estimate levels.npy --estimator ls --output estimates{suffix}")
    Path("sweep.yaml").write_text(SWEEP)
    command("sweep sweep.yaml --workers 1 --plot=")
    np.savez_compressed("numbers.npz", **seeded_numbers())


def seeded_numbers():
    """What the sources give, which fixes the meaning of each key."""
    numbers = {}
    for name, scenario in SCENARIOS.items():
        drawn = Uplink(scenario, 7).draw(2)
        frames = onebit.Transmitters(scenario, 7).frames(2)
        levels = onebit.digitize(drawn.samples, scenario)
        found = drawn._asdict() | {"levels": levels, "frames": frames}
        numbers |= {f"{name} {key}": found[key] for key in found}
    return numbers | {"air": through_the_air(numbers["ofdm frames"].reshape(-1, 2), OFDM)}


def through_the_air(samples, scenario):
    radios = Impairments(users=2, delays=[1.4, 5.6], offsets=[1e-3, -1e-3], clock_ppm=[2, -2], phase_noise=1e-3)
    return Air(scenario, seed=1).process(radios.process(samples))


def transmit(name):
    """The samples for the scenario and the messages of that name, in the current folder."""
    with tempfile.TemporaryDirectory() as scratch:
        command(f"transmit {name}.user0.bin {name}.user1.bin --scenario {name}.yaml --output {scratch}/sent.npy")
        return np.load(f"{scratch}/sent.npy")


def receive(recording):
    """The users' bytes, the summary, and the soft symbols."""
    with tempfile.TemporaryDirectory() as scratch:
        printed = command(f"receive {recording} --output {scratch} --symbols {scratch}/soft.npy --workers 1 --json")
        messages = [path.read_bytes() for path in sorted(Path(scratch).glob("user*.bin"))]
        return messages, json.loads(printed), np.load(f"{scratch}/soft.npy")


def frames_of(recording):
    receiver = onebit.LinkReceiver(onebit.load_scenario(recording))
    frames = [frame for _, samples in onebit.Recording(recording).pieces() for frame in receiver.push(samples)]
    return frames + receiver.finish()


def write_links(links):
    """Each one's scenario and its users' messages, in the current folder."""
    rng = np.random.default_rng(0)
    for name, (scenario, sizes) in links.items():
        onebit.save_scenario(scenario, f"{name}.yaml")
        for user, size in enumerate(sizes):
            Path(f"{name}.user{user}.bin").write_bytes(rng.bytes(size))


def record_link():
    """Messages, their samples, one link's recording at one bit, and what was made of it; in the current folder."""
    write_links(LINKS)
    sent = {name: transmit(name) for name in LINKS}
    np.savez_compressed("sent.npz", **sent)
    with recording_writer("qpsk.bits", Notes(LINK.antennas, LINK, False, 1e6)) as write:
        write(0, through_the_air(sent["qpsk"], LINK))
    _, summary, soft = receive("qpsk.bits")
    frames = frames_of("qpsk.bits")
    attributes = [name for name in dir(frames[0]) if name[0] != "_" and not callable(getattr(frames[0], name))]
    received = {
        "summary": summary,
        "symbols": soft.shape,
        "frames": [[frame.number, frame.heard.tolist()] for frame in frames],
        "shapes": {name: np.shape(getattr(frames[0], name)) for name in attributes},
    }
    save_json(Path("received.json"), received)
