"""Finding slots in captures that start anywhere, through the command."""

import json
import logging
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from onebit import Impairments, load_cell, nr
from onebit.files.recordings import Notes, recording_writer
from onebit.nr.delivery import Delivery
from support import THOROUGH, gaussian
from support.nr_air import Air, nmse_db
from support.nr_files import cell_of, complex_of

CARRIER = nr.Carrier(prbs=6, frequency=3.5e9)
GRANTS = [nr.Grant(prbs=6, rnti=7, mcs=5), nr.Grant(prbs=4, first_prb=1, rnti=8, mcs=8, dmrs_ports=[2])]
CELL = nr.Cell(CARRIER, GRANTS, antennas=8)
SLOT = CARRIER.slot_length(0)


def on_the_air(cell, counts, seed=0):
    """Without noise; and each grant's blocks."""
    air, samples, sent = Air(cell.carrier, cell.antennas, 300, seed), [], [[] for _ in cell.grants]
    for count in counts:
        grants = cell.grants_in(count)
        slot, blocks = air.slot(list(grants.values()), cell.number_of(count))
        samples.append(slot)
        for user, bits in zip(grants, blocks, strict=True):
            sent[user].append(np.packbits(bits).tobytes())
    return np.concatenate(samples), sent


def captured(samples, carrier, snr_db=10, lead=0, offset=0, ppm=0, seed=0):
    samples = np.pad(samples, [(lead, 0), (0, 0)])
    if ppm:
        clock = Impairments(samples.shape[1], clock_ppm=ppm)
        samples = np.concatenate([clock.process(samples), clock.finish()])
    samples = samples * np.exp(2j * np.pi * offset / carrier.fft_size * np.arange(len(samples)))[:, None]
    return (samples + 10 ** (-snr_db / 20) * gaussian(np.random.default_rng(seed), *samples.shape)).astype(np.complex64)


def received(cell, pieces, **options):
    """Each grant's blocks, with None for a lost one; and the summary. A number among the pieces is a gap."""
    receiver, delivery, slots = nr.StreamReceiver(cell, **options), Delivery(cell), []
    for piece in pieces:
        slots += receiver.jump(piece) if isinstance(piece, int) else receiver.push(piece)
    blocks = [[] for _ in cell.grants]
    for slot in slots + receiver.finish():
        for user, lost, payload in delivery.add(slot):
            blocks[user] += [None] * lost + [payload] * bool(payload)
    return blocks, delivery.summary()


def write_cell(cell, path="cell.json"):
    grants = [{key: value for key, value in asdict(grant).items() if value != ()} for grant in cell.grants]
    Path(path).write_text(json.dumps({"carrier": asdict(cell.carrier), "grants": grants, "slot": cell.slot}))


@pytest.mark.parametrize(
    ("name", "snr_db", "lead", "offset", "ppm"),
    [("qpsk", -10, 3333, 0.5, 0), ("64qam", 6, 0, -0.5, 0), ("4users", 4, 9000, 0.13, 0), ("fast", 0, 700, -0.3, 20)],
)
def test_sionnas_files_give_their_bytes(name, snr_db, lead, offset, ppm, data, command):
    with np.load(data / f"pusch_{name}.npz") as file:
        Path("cell.yaml").write_text(str(file["cell"]))
        samples, bits = complex_of(file["samples"]) * file["scale"], file["bits"]
    np.save("rx.npy", captured(samples, load_cell("cell.yaml").carrier, snr_db, lead, offset, ppm))
    summary = command("nr receive rx.npy --cell cell.yaml --output got --json")
    for user in range(bits.shape[1]):
        assert Path(f"got/user{user}.bin").read_bytes() == np.packbits(bits[:, user]).tobytes()
    assert summary["offset_hz"] == pytest.approx([30e3 * offset] * bits.shape[1], abs=150)
    assert (summary["first_slot"], summary["slots"]) == (0, len(bits))
    assert lead + 6 - 36 < summary["first_sample"] <= lead + 6


def test_real_phones_are_found_off_tune_and_with_a_fast_clock(data):
    """Over one slot of this width, 20 ppm turn the outer subcarriers by half a cycle."""
    with np.load(data / "aerial_pusch.npz") as file:
        carrier, grants, number = cell_of(file["cell1"])
        samples = nr.modulate(carrier, complex_of(file["grid1"]), number)
        logged = [[file[f"payload1_{user}"].tobytes()] for user in range(len(grants))]
    rx = captured(np.pad(samples / samples.std(), [(0, 50), (0, 0)]), carrier, 40, 5000, -0.4, 20)
    blocks, summary = received(nr.Cell(carrier, grants, antennas=4), [rx], adc_bits=2)
    assert (blocks, summary["first_slot"]) == (logged, number)


@pytest.mark.parametrize("seed", range(40 if THOROUGH else 5))
def test_any_spacing_any_schedule_and_any_start(seed):
    rng = np.random.default_rng(seed)
    carrier = nr.Carrier(prbs=int(rng.integers(4, 12)), spacing=[15e3, 30e3, 60e3, 120e3][seed % 4], frequency=2.6e9)
    first = int(rng.integers(carrier.slots_per_frame))
    dmrs = [
        {},
        {"dmrs_type": 2},
        {"dmrs_symbols": [3]},
        {"dmrs_length": 2},
        {"first_symbol": 4, "dmrs_symbols": [4, 9]},
    ]
    grants = [
        nr.Grant(
            prbs=carrier.prbs - user,
            rnti=user,
            mcs=int(rng.integers(10)),
            dmrs_ports=[user],
            slots=sorted({(first + step) % carrier.slots_per_frame for step in rng.integers(0, 9, 4).tolist()}),
            **dmrs[seed % 5],
        )
        for user in range(2)
    ]
    cell = nr.Cell(carrier, grants, antennas=8)
    samples, sent = on_the_air(cell, range(first, first + 9), seed)
    rx = captured(samples, carrier, 10, int(rng.integers(3000)), rng.uniform(-0.5, 0.5), seed=seed)
    assert received(cell, [rx], adc_bits=1 + seed % 3)[0] == sent


@pytest.mark.parametrize("ppm", [-200, 200])
def test_the_timing_is_followed_over_more_than_a_prefix(ppm):
    samples, sent = on_the_air(CELL, range(17, 57))
    assert abs(ppm) * 1e-6 * len(samples) > CARRIER.prefix
    rx = captured(np.pad(samples, [(0, 40), (0, 0)]), CARRIER, lead=100, offset=0.2, ppm=ppm)
    assert received(CELL, [rx])[0] == sent


@pytest.mark.parametrize("cut", [30, SLOT // 7, SLOT - 50])
def test_a_capture_may_start_and_end_within_a_slot_and_come_in_any_pieces(cut):
    samples, sent = on_the_air(CELL, range(18, 24))
    rx = captured(samples, CARRIER, offset=-0.2)[cut:-cut]
    blocks, summary = received(CELL, [rx])
    assert (blocks, summary["first_slot"]) == ([own[1:-1] for own in sent], 19)
    assert repr(received(CELL, np.array_split(rx, 37))) == repr((blocks, summary))


@pytest.mark.parametrize("kind", ["stated gap", "unstated gap", "silence", "not finite"])
def test_blocks_that_were_missed_keep_their_places(kind):
    missed = 3 if kind == "unstated gap" else 23
    samples, sent = on_the_air(CELL, range(missed + 6))
    start, stop = 3 * SLOT + 50, (3 + missed) * SLOT - 300
    if kind in ("silence", "not finite"):
        samples[start:stop] = 0 if kind == "silence" else np.nan
    rx = captured(samples, CARRIER)
    pieces = {"stated gap": [rx[:start], stop - start, rx[stop:]], "unstated gap": [rx[:start], rx[stop:]]}
    blocks, _ = received(CELL, pieces.get(kind, [rx]))
    for own, whole in zip(blocks, sent, strict=True):
        assert own[:3] + own[-3:] == whole[:3] + whole[-3:]
        assert own[3:-4] == [None] * (missed - 1)


def test_a_carrier_that_steps_is_found_again():
    samples, sent = on_the_air(CELL, range(14))
    rx = np.r_[
        captured(samples[: 4 * SLOT], CARRIER, 0), captured(samples[4 * SLOT :], CARRIER, 0, offset=0.21, seed=1)
    ]
    blocks, _ = received(CELL, [rx])
    assert [own[-5:] for own in blocks] == [own[-5:] for own in sent]


def test_noise_a_tone_and_another_cell_give_no_slot(caplog):
    other = nr.Cell(CARRIER, [replace(grant, dmrs_id=5) for grant in GRANTS], antennas=8)
    noise = gaussian(np.random.default_rng(0), 10 * SLOT, 8)
    tone = 5 * np.exp(0.3j * np.arange(len(noise)))[:, None] * noise[0]
    for samples in noise, noise + tone, 0 * noise, captured(on_the_air(other, range(10))[0], CARRIER, 25):
        assert received(CELL, [samples])[1]["slots"] == 0
    assert not caplog.records


def test_transmit_and_receive_carry_files_in_the_grants_own_slots(command):
    grants = [replace(GRANTS[0], slots=[4, 9, 14, 19]), replace(GRANTS[1], slots=[18, 19], dmrs_ports=[2, 3])]
    write_cell(cell := nr.Cell(CARRIER, grants, slot=13))
    messages = [np.random.default_rng(user).bytes(size) for user, size in enumerate([3 * grants[0].size // 8, 200])]
    for user, message in enumerate(messages):
        Path(f"file{user}").write_bytes(message)
    command("nr transmit file0 file1 --cell cell.json --output tx.sigmf-meta")
    command("nr transmit file0 file1 --cell cell.json --output tx{user}.npy")
    assert [np.load(f"tx{user}.npy").shape for user in range(2)] == [(12 * SLOT, 1), (12 * SLOT, 2)]
    table = command("nr receive tx.sigmf-meta --cell cell.json --output got --adc-bits 4")
    assert table.split()[:7] == ["user", "rnti", "blocks_good", "blocks_lost", "sinr_db", "delay_us", "offset_hz"]
    assert Path("got/user0.bin").read_bytes() == messages[0]
    assert Path("got/user1.bin").read_bytes() == messages[1].ljust(2 * cell.grants[1].size // 8, b"\0")


def test_a_lost_block_is_counted_left_as_zeros_and_fails_the_command(command, caplog):
    write_cell(CELL)
    samples, sent = on_the_air(CELL, range(4))
    samples[SLOT + 500 : SLOT + 1500] = 0
    np.save("rx.npy", captured(samples, CARRIER, 0).T)
    command("nr receive rx.npy --cell cell.json --output got", status=1)
    assert Path("got/user1.bin").read_bytes() == sent[1][0] + bytes(len(sent[1][1])) + b"".join(sent[1][2:])
    assert "user 1 (RNTI 8) lost 1 of 4 blocks" in caplog.text


def test_a_recording_that_states_another_rate_is_resampled(command, caplog):
    write_cell(CELL)
    samples, sent = on_the_air(CELL, range(3))
    faster = signal.resample_poly(captured(samples, CARRIER, lead=200), 3, 2)
    with recording_writer("rx.sigmf", Notes(8, sample_rate=1.5 * CARRIER.sample_rate)) as write:
        write(0, faster)
    with caplog.at_level(logging.INFO):
        command("nr receive rx.sigmf --cell cell.json --output got")
    assert Path("got/user0.bin").read_bytes() == b"".join(sent[0])
    assert "from its 5.76 MS/s to the cell's 3.84" in caplog.text


def test_without_the_search_the_estimates_are_those_of_the_senders_timing(command):
    write_cell(replace(CELL, slot=19))
    air = nr.Air(CELL, 10, seed=1)
    slot, channel = air.slot(np.hstack([nr.modulate(CARRIER, grid_of(grant), 19) for grant in GRANTS]), 19)
    np.save("rx.npy", slot)
    command("nr receive rx.npy --cell cell.json --no-sync --channels h.npy --adc-bits 3")
    assert nmse_db(np.load("h.npy")[0], channel) < -20
    assert np.load("h.slots.npy").tolist() == [19]


def grid_of(grant):
    return nr.resource_grid(CARRIER, grant, np.random.default_rng(grant.rnti).integers(0, 2, grant.size), 19)


@pytest.mark.parametrize(
    ("change", "flags", "cause"),
    [
        (lambda rx: 1j * rx.conj(), "", "try --swap-iq"),
        (lambda rx: rx[::2], "", "taken at 3.84 MS/s"),
        (lambda rx: rx[:1500], "", "1,500 samples where a slot has 1,920"),
        (lambda rx: np.sign(rx.real) + 1j * np.sign(rx.imag), "--adc-bits 2", "only signs"),
        (lambda rx: rx, "--antennas 4", "4 antennas"),
    ],
)
def test_a_capture_that_gives_nothing_is_explained_and_no_file_is_made(change, flags, cause, command):
    write_cell(CELL)
    np.save("rx.npy", change(captured(on_the_air(CELL, range(4))[0], CARRIER, lead=8 * SLOT * ("swap" in cause))))
    assert cause in command("nr receive rx.npy --cell cell.json --output got", flags, status=1)
    assert not list(Path().glob("got/*"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("carrier: {prbs: 6}", "must have grants"),
        ("carrier: {prbs: 6}\ngrants: {prbs: 6}", "a '-' before each"),
        ("carrier: {prbs: 6}\ngrants: []", "at least one grant"),
        ("carrier: {prbs: 6, spacing: 30}\ngrants: [{prbs: 6}]", "in Hz"),
        ("carrier: {prbs: 6}\ngrants: [{prbs: 6}, {prb: 6}]", "grant 1: unknown key 'prb'; did you mean 'prbs'"),
        ("carrier: {prbs: 6}\ngrants: [{prbs: 6, slots: [20]}]", "slots must be from 0 to 19"),
        ("carrier: {prbs: 6}\ngrants: [{prbs: 6, slots: []}]", "slots is empty"),
        ("carrier: {prbs: 6}\ngrants: [{prbs: 6, slots: 3}, {prbs: 6, rnti: 2}]", "both on DMRS port 0"),
        ("carrier: {prbs: 6}\ngrants: [{prbs: 6, hopping: yes}]", "frequency hopping"),
    ],
)
def test_a_wrong_cell_file_is_refused_with_the_cause(text, cause, tmp_path):
    (tmp_path / "cell.yaml").write_text(text)
    with pytest.raises(ValueError, match=cause):
        load_cell(tmp_path / "cell.yaml")
