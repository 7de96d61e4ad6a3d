"""The receiver, through a NumPy channel."""

from dataclasses import replace

import numpy as np
import pytest

from onebit import nr
from onebit.adc.converters import Converters
from support import gaussian
from support.nr_air import Air, arrived, nmse_db

CARRIER = nr.Carrier(prbs=24, frequency=3.50001e9)
GRANT = nr.Grant(prbs=24, mcs=8, rnti=7, scrambling_id=3)
OTHER = replace(GRANT, rnti=8, dmrs_ports=[1])
CELLS = {
    "one PRB": [nr.Grant(prbs=1, first_prb=5, mcs=5)],
    "side by side": [replace(GRANT, prbs=7), replace(OTHER, prbs=9, first_prb=12, mcs=12, dmrs_symbols=[3])],
    "partly overlapping": [replace(GRANT, prbs=16), replace(OTHER, prbs=17, first_prb=7)],
    "one after the other": [
        replace(GRANT, symbols=7, dmrs_symbols=[2]),
        replace(GRANT, rnti=9, first_symbol=7, symbols=7, dmrs_symbols=[7]),
    ],
    "data among the DMRS": [replace(grant, cdm_groups=1) for grant in (GRANT, OTHER)],
    "data on the other's DMRS": [replace(GRANT, mcs=4), replace(OTHER, dmrs_symbols=[3, 9], mcs=4)],
    "two layers each": [replace(GRANT, dmrs_ports=[0, 1]), replace(OTHER, dmrs_ports=[2, 3])],
    "eight users": [
        replace(GRANT, rnti=port, mcs=3, dmrs_length=2, dmrs_symbols=(), dmrs_ports=[port]) for port in range(8)
    ],
    "six users of type 2": [
        replace(GRANT, rnti=port, mcs=4, dmrs_type=2, cdm_groups=3, dmrs_ports=[port]) for port in range(6)
    ],
}


def one_slot(grants, told=None, carrier=CARRIER, slot=3, snr_db=10, adc_bits=1, **mishaps):
    samples, blocks = Air(CARRIER, 16, snr_db).slot(grants, 3, **mishaps)
    return nr.Receiver(carrier, antennas=16, adc_bits=adc_bits).decode(samples, told or grants, slot), blocks


@pytest.mark.parametrize("cell", CELLS)
def test_any_cell(cell):
    assert all(arrived(*one_slot(CELLS[cell])))


@pytest.mark.parametrize("offsets", [(0.03, -0.03), (0.3, 0.31), (-0.45, -0.45)])
def test_each_users_carrier_and_delay_are_learned(offsets):
    results, blocks = one_slot([GRANT, OTHER], offsets=offsets, lateness=8)
    assert all(arrived(results, blocks))
    assert [result.offset / CARRIER.spacing for result in results] == pytest.approx(offsets, abs=0.002)
    assert [result.delay * CARRIER.sample_rate for result in results] == pytest.approx([12.5, 12.5], abs=1.5)


def test_an_offset_is_found_from_one_dmrs_symbol():
    assert all(arrived(*one_slot([replace(GRANT, dmrs_symbols=[2], mcs=14)], offsets=0.015)))


def test_a_user_without_a_grant_is_interference():
    results, blocks = one_slot([GRANT, replace(GRANT, rnti=9, dmrs_id=99, dmrs_ports=[2])], [GRANT], gains=[1, 3])
    assert all(arrived(results, blocks[:1]))


@pytest.mark.parametrize("detector", ["likelihood", "bmmse"])
def test_a_stronger_user_on_other_prbs_needs_no_grant(detector):
    ours, theirs = replace(GRANT, prbs=8, mcs=13), replace(OTHER, first_prb=8, prbs=16)
    air = Air(CARRIER, 16, 10)
    samples, blocks = air.slot([ours, theirs], 0, gains=[1, 1.5])
    results = nr.Receiver(CARRIER, antennas=16, detector=detector).decode(samples, [ours], 0)
    assert all(arrived(results, blocks[:1]))
    assert nmse_db(results[0].channel, air.channel(ours)) < -10


def test_a_block_that_fails_leaves_the_other_alone():
    results, blocks = one_slot([GRANT, replace(OTHER, mcs=27, mcs_table=2)])
    assert arrived(results, blocks) == [True, False]
    assert [result.problem for result in results] == ["", "its CRC fails; the SINR is too low for its MCS"]


def test_a_user_who_is_silent_leaves_the_other_alone():
    results, blocks = one_slot([GRANT, OTHER], gains=[1, 0])
    assert arrived(results, blocks) == [True, False]
    assert "no DMRS" in results[1].problem


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        ({"slot": 4}, "those of slot 3"),
        ({"told": [replace(GRANT, dmrs_id=4)]}, "identity"),
        ({"carrier": replace(CARRIER, frequency=3.6e9)}, "phase compensation"),
        ({"told": [replace(GRANT, rnti=1)]}, "rnti"),
    ],
)
def test_a_mistake_is_named(mistake, cause, caplog):
    (result,), _ = one_slot([GRANT], **mistake)
    assert result.bits is None
    assert cause in result.problem
    assert cause in caplog.text


@pytest.mark.parametrize("adc_bits", [1, 4])
@pytest.mark.parametrize("level", [0, 1e-25, 1, 1e25])
def test_noise_and_silence_give_no_block(level, adc_bits):
    samples = level * gaussian(np.random.default_rng(0), CARRIER.slot_length(0), 4)
    (result,) = nr.Receiver(CARRIER, antennas=4, adc_bits=adc_bits).decode(samples, [GRANT], 0)
    assert result.bits is None
    assert np.isfinite(result.channel).all()


@pytest.mark.parametrize("adc_bits", [1, 3])
def test_levels_decode_as_the_samples_behind_them(adc_bits):
    air = Air(CARRIER, 8)
    samples, blocks = air.slot([GRANT], 0)
    rms = samples.std(axis=0)
    for given, unit in [(1e-4 * samples, 1e4), (Converters(adc_bits, rms).digitize(samples), rms[:, None])]:
        for channel in (None, [air.channel(GRANT) * (1e-4 if np.isscalar(unit) else 1)]):
            results = nr.Receiver(CARRIER, antennas=8, adc_bits=adc_bits).decode(given, [GRANT], 0, channel)
            assert all(arrived(results, blocks))
            scale = unit if channel is None or np.isscalar(unit) else 1
            assert nmse_db(results[0].channel * scale, air.channel(GRANT)) < -18


def test_a_dead_antenna_costs_no_block():
    samples, blocks = Air(CARRIER, 8).slot([GRANT], 0)
    samples[:, 2] = 0
    assert all(arrived(nr.Receiver(CARRIER, antennas=8).decode(samples, [GRANT], 0), blocks))


def last_error(changes, **options):
    """Of the channel in dB, after six slots and a seventh with those changes."""
    air, receiver = Air(CARRIER, 16, -6), nr.Receiver(CARRIER, antennas=16, **options)
    first = replace(GRANT, prbs=16, mcs=2)
    for number in range(6):
        receiver.decode(air.slot([first], number)[0], [first], number)
    grant, number = replace(first, first_prb=changes.get("first_prb", 0)), changes.get("slot", 6)
    gain, lateness = changes.get("gain", 1), changes.get("lateness", 0)
    if changes.get("has_moved"):
        air.echoes.clear()
    (result,) = receiver.decode(air.slot([grant], number, gain, 0, lateness)[0], [grant], number)
    turns = np.exp(-2j * np.pi * lateness * CARRIER.bins[grant.subcarriers] / CARRIER.fft_size)
    return nmse_db(result.channel, gain * air.channel(grant) * turns[:, None, None])


@pytest.mark.parametrize(
    ("changes", "least_gain_db"),
    [
        ({}, 3),
        ({"slot": 2}, 1),
        ({"gain": 1.4j}, 2),
        ({"lateness": 5}, 2),
        ({"first_prb": 2}, 0),
        ({"first_prb": 8}, -0.5),
        ({"has_moved": True}, -0.5),
    ],
)
def test_tracking_gains_across_gaps_and_jumps_and_never_harms(changes, least_gain_db):
    assert last_error(changes, tracks=False) - last_error(changes) > least_gain_db


def errors_over(slots, **options):
    """Of the channel in dB, for slots that each have a first PRB and a gain."""
    air, receiver = Air(CARRIER, 16, -6), nr.Receiver(CARRIER, antennas=16, **options)
    for number, (first_prb, gain) in enumerate(slots):
        grant = replace(GRANT, prbs=12, first_prb=first_prb, mcs=2)
        (result,) = receiver.decode(air.slot([grant], number, gain)[0], [grant], number)
        yield nmse_db(result.channel, gain * air.channel(grant)) if gain else 0


@pytest.mark.parametrize(
    "slots",
    [[(12 * (index % 2), np.exp(1j * index**2)) for index in range(10)], [(0, 1)] * 4 + [(0, 0)] * 6 + [(0, 1j)]],
    ids=["two stretches in turn", "missed grants"],
)
def test_tracking_outlasts(slots):
    assert [*errors_over(slots)][-1] < [*errors_over(slots, tracks=False)][-1] - 1.5


def test_a_results_channel_can_be_told_back_under_a_carrier_offset():
    samples, blocks = Air(CARRIER, 16, 10).slot([GRANT], 0, offsets=0.3)
    (first,) = nr.Receiver(CARRIER, antennas=16).decode(samples, [GRANT], 0)
    results = nr.Receiver(CARRIER, antennas=16).decode(samples, [GRANT], 0, [first.channel])
    assert all(arrived(results, blocks))
    assert nmse_db(results[0].channel, first.channel) < -30


def test_a_slot_without_grants_has_no_results():
    assert nr.Receiver(CARRIER, antennas=2).decode(np.ones((CARRIER.slot_length(0), 2), complex), [], 0) == []


SAMPLES = np.ones((CARRIER.slot_length(0), 2), complex)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((SAMPLES[1:], [GRANT], 0), r"shape \(7680, 2\), not \(7679, 2\)"),
        ((SAMPLES.T, [GRANT], 0), "shape"),
        ((SAMPLES.real, [GRANT], 0), "must be complex"),
        ((SAMPLES * np.nan, [GRANT], 0), "finite"),
        ((SAMPLES, GRANT, 0), "a list of nr.Grant"),
        ((SAMPLES, [GRANT, replace(GRANT, rnti=2)], 0), "both on DMRS port 0"),
        ((SAMPLES, [GRANT], 20), "slot"),
        ((SAMPLES, [GRANT], 0, np.ones((288, 2))), "channel must have the shape"),
        ((SAMPLES, [GRANT], 0, []), "one array for each"),
    ],
)
def test_bad_input_is_named(arguments, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        nr.Receiver(CARRIER, antennas=2).decode(*arguments)


@pytest.mark.parametrize("options", [{"antennas": 0}, {"adc_bits": 13}, {"detector": "zf"}, {"tracks": "no"}])
def test_a_bad_option_is_named(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        nr.Receiver(CARRIER, **{"antennas": 2, **options})


def test_the_fft_must_be_a_power_of_two():
    with pytest.raises(ValueError, match="power of two"):
        nr.Receiver(replace(CARRIER, fft_size=384), antennas=2)
