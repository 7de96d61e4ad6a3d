"""The receiver on slots that others made: phones over the air, and Sionna."""

import numpy as np
import pytest

from onebit import TransportBlock, nr
from support.nr_air import Air, arrived, nmse_db
from support.nr_files import cell_of, complex_of, sionna_slots


def received(data, name, snr_db, slots=None, is_told=False, **options):
    """The share of the blocks that are lost, and the channel's true and predicted NMSE in dB."""
    carrier, grants, sent = sionna_slots(data, name, snr_db)
    receiver = nr.Receiver(carrier, antennas=16, **options)
    came, errors, predicted = [], [], []
    for number, (samples, bits, channel) in enumerate(sent[:slots]):
        results = receiver.decode(samples, grants, number, channel if is_told else None)
        came += arrived(results, bits)
        middle = np.concatenate([result.channel[6:8].mean(axis=0) for result in results], axis=2)
        errors.append(10 ** (nmse_db(middle, channel) / 10))
        predicted += [result.predicted_nmse + 1e-9 for result in results]
    return 1 - np.mean(came), 10 * np.log10(np.mean(errors)), 10 * np.log10(np.mean(predicted))


@pytest.mark.parametrize(("index", "adc_bits", "lost"), [(0, 1, ["256qam"]), (1, 1, []), (0, 3, []), (0, 4, [])])
def test_real_phones_give_the_logged_payloads(data, index, adc_bits, lost):
    with np.load(data / "aerial_pusch.npz") as file:
        carrier, grants, slot = cell_of(file[f"cell{index}"])
        samples = nr.modulate(carrier, complex_of(file[f"grid{index}"]), slot)
        blocks = [np.unpackbits(file[f"payload{index}_{k}"]) for k in range(len(grants))]
    came = arrived(nr.Receiver(carrier, antennas=4, adc_bits=adc_bits).decode(samples, grants, slot), blocks)
    assert [grant.modulation for grant, has_come in zip(grants, came, strict=True) if not has_come] == lost


@pytest.mark.parametrize(("name", "least_snr_db"), [("qpsk", -11), ("64qam", 5.5), ("4users", 3.5), ("fast", -0.5)])
def test_sionnas_slots_from_one_bit(data, name, least_snr_db):
    assert received(data, name, least_snr_db)[0] <= 0.1
    assert received(data, name, 30, slots=5)[0] == 0


def test_data_and_tracking_each_improve_the_channel_as_predicted(data):
    runs = [received(data, "qpsk", -10, 12, **options) for options in ({"detector": "bmmse"}, {"tracks": False}, {})]
    _, errors, predicted = np.transpose(runs)
    assert (np.diff(errors) < -2).all()
    assert abs(errors - predicted).max() < 2


def test_the_channel_is_no_worse_when_every_block_fails(data):
    lost, error, _ = received(data, "qpsk", -14, 3)
    assert lost == 1
    assert error <= received(data, "qpsk", -14, 3, detector="bmmse")[1] + 0.01


def test_64qam_needs_more_than_the_linear_receiver(data):
    assert received(data, "64qam", 20, 3, detector="bmmse")[0] == 1


def test_the_true_channel_is_used_as_it_is(data):
    lost, error, _ = received(data, "64qam", 6, 3, is_told=True)
    assert lost == 0
    assert error < -35


@pytest.mark.parametrize("index", range(22))
def test_the_reference_grids_decode_through_echoes(data, index):
    with np.load(data / "nr_grids.npz") as file:
        carrier, (grant,), slot = cell_of(file[f"cell{index}"])
        sent, bits = nr.modulate(carrier, complex_of(file[f"grid{index}"]), slot), file[f"bits{index}"]
    air = Air(carrier, 8, 35, index)
    samples = air.slot([], slot)[0]
    for delay, taps in zip(air.delays, air.taps(grant), strict=True):
        samples[delay:] += sent[: len(sent) - delay] @ taps
    (result,) = nr.Receiver(carrier, antennas=8, adc_bits=8).decode(samples, [grant], slot)
    assert np.array_equal(result.bits, bits)
    code = TransportBlock(grant.size, grant.coded_size, grant.code_rate, grant.bits_per_symbol, grant.layers)
    assert np.array_equal(code.decode(result.soft_bits), bits)
