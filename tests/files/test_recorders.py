"""The files of bladeRF, KrakenSDR and GNU Radio's File Meta Sink."""

import struct
from pathlib import Path

import numpy as np
import pytest

from onebit import Recording
from support import assert_close, gaussian, needs_gnuradio

SAMPLES = (300 * gaussian(np.random.default_rng(0), 600, 4)).round().astype(np.complex64)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def stream(paths, antennas=0, **options):
    """With NaN in the gaps."""
    pieces = list(Recording(paths, antennas, **options).pieces())
    whole = np.full((pieces[-1][0] + len(pieces[-1][1]), pieces[0][1].shape[1]), np.nan, complex)
    for position, samples in pieces:
        whole[position : position + len(samples)] = samples
    return whole


def csv_text(samples, separator=", ", form=".0f"):
    return "".join(separator.join(format(part, form) for part in row) + "\n" for row in samples.copy().view(np.float32))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (csv_text(SAMPLES[:, :2]), "ascii"),
        ("I1;Q1;I2;Q2\n" + csv_text(SAMPLES[:, :2], ";").replace("\n", "\r\n"), "utf-8-sig"),
        (csv_text(SAMPLES[:, :2], "\t") + "\n", "utf-16"),
        (csv_text(SAMPLES[:, :2]) + "12, -", "ascii"),
        (csv_text(SAMPLES[:, :2], ",", ".18e"), "ascii"),
        (csv_text(SAMPLES[:, :2], ";", ".1f").replace(".", ","), "ascii"),
    ],
    ids=["as written", "a spreadsheet's", "utf-16", "cut short", "from savetxt", "decimal commas"],
)
def test_bladerfs_csv(text, encoding):
    Path("rx.csv").write_bytes(text.encode(encoding))
    assert_close(stream("rx.csv"), SAMPLES[:, :2] / 2048, 0)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1, 2\n3, 4, 5, 6\n", "line 2"),
        ("0.5, 0.25\n", "line 1"),
        ("1\n", "I and Q"),
        ("I, Q\n", "no line"),
        ("n/a, 2\n3, 4\n", "line 1"),
    ],
)
def test_other_csv_files_are_refused(text, cause):
    Path("rx.csv").write_text(text)
    with pytest.raises(ValueError, match=cause):
        Recording("rx.csv")


def test_sets_of_two_channel_files(caplog):
    for board, samples in enumerate(np.hsplit(SAMPLES, 2)):
        Path(f"rx{board}.csv").write_text(csv_text(samples))
        samples.copy().view(np.float32).astype("<i2").tofile(f"rx{board}.bin")
    assert_close(stream(["rx0.csv", "rx1.csv"], 4), SAMPLES / 2048, 0)
    assert not caplog.text
    assert_close(stream(["rx0.bin", "rx1.bin"], 4, sample_type="int16"), SAMPLES / 2**15, 0)
    assert "each is read as 2 channels" in caplog.text


def kraken_frame(number, samples, kind=0, block=None, centre=433 * 10**6, is_in_step=True):
    """With the firmware's own struct, in a PC's alignment."""
    fields = [
        0x2BF7B95A,
        kind,
        b"kraken",
        0,
        samples.shape[1],
        0,
        centre,
        2400000,
        600000,
        len(samples),
        0,
        number if block is None else block,
    ]
    fields += [number, 0, 3, 32, 0, *[0] * 32, is_in_step, 1, 6, 0, *[0] * 192, 7]
    header = struct.pack("II16sIIIQQQIQIIQIII" + "I" * (32 + 4 + 192 + 1), *fields)
    assert len(header) == 1024
    return header + samples.T.tobytes()


@pytest.mark.parametrize("is_one_file", [True, False])
def test_krakensdr_frames_follow_each_other_and_a_calibration_is_a_gap(is_one_file, caplog):
    frames = [kraken_frame(8 + index, part, 3 * (index == 2)) for index, part in enumerate(np.split(SAMPLES, 6))]
    frames.append(kraken_frame(14, SAMPLES)[:-5])
    for index, frame in enumerate([b"".join(frames)] if is_one_file else frames):
        Path(f"rx_{8 + index}.iqf").write_bytes(frame)
    paths = sorted(map(str, Path().glob("*.iqf")))
    assert np.array_equal(
        stream(paths, 4), np.where((np.arange(600) // 100 == 2)[:, None], np.nan, SAMPLES), equal_nan=True
    )
    assert Recording(paths).notes.sample_rate == 600e3
    assert "middle of a frame" in caplog.text


def test_the_makers_recorder_with_a_calibration_a_retune_and_frames_out_of_step(caplog):
    """A data frame takes four blocks, and each of the calibration's two frames one."""
    parts = np.split(SAMPLES, 6)
    frames = [
        kraken_frame(0, parts[0], block=3),
        kraken_frame(1, parts[1], block=7),
        kraken_frame(2, parts[0][:0], 1, block=8),
        kraken_frame(3, parts[0], 3, block=9),
        kraken_frame(4, parts[2], block=13, centre=868 * 10**6),
        kraken_frame(5, parts[3], block=17, centre=868 * 10**6, is_in_step=False),
        kraken_frame(6, parts[4], block=21, centre=868 * 10**6),
    ]
    for index, frame in enumerate(frames):
        Path(f"VEGAM_{index}.iqf").write_bytes(frame + bytes(2**18))
    gap = np.full((50, 4), np.nan)
    expected = np.concatenate([*parts[:2], gap, parts[2], gap, gap, parts[4]])
    assert np.array_equal(stream(sorted(map(str, Path().glob("*.iqf")))), expected, equal_nan=True)
    assert "retuned from 433 to 868 MHz" in caplog.text and "1 frames are left out" in caplog.text


def through_a_meta_sink(name, samples, tags, relative_rate=1, is_detached=False):
    import pmt
    from gnuradio import blocks, gr

    def tag(offset, key, value):
        stamp = pmt.make_tuple(pmt.from_uint64(int(value)), pmt.from_double(value % 1))
        return gr.python_to_tag(
            (offset, pmt.intern(key), stamp if key == "rx_time" else pmt.from_double(value), pmt.PMT_F)
        )

    graph = gr.top_block()
    sink = blocks.file_meta_sink(
        8, name, 1e3, relative_rate, blocks.GR_FILE_FLOAT, True, 100, pmt.make_dict(), is_detached
    )
    graph.connect(blocks.vector_source_c(samples, False, 1, [tag(*each) for each in tags]), sink)
    graph.run()
    sink.close()


@needs_gnuradio
@pytest.mark.parametrize("is_detached", [False, True])
@pytest.mark.parametrize(
    ("relative_rate", "tags", "rate", "lost"),
    [
        (1, [(0, "rx_time", 5), (150, "snr", 1), (333, "snr", 2), (420, "rx_time", 5.42)], 1e3, 0),
        (1, [(0, "rx_time", 5), (150, "snr", 1), (420, "rx_time", 5.45)], 1e3, 30),
        (0.25, [], 250, 0),
        (2.5, [(0, "rx_time", 5), (150, "snr", 1), (420, "rx_time", 5 + 450 / 2500)], 2500, 30),
        (0.25, [(0, "rx_rate", 1e3), (0, "rx_time", 5), (420, "rx_time", 5 + 450 / 250)], 250, 30),
    ],
)
def test_only_a_radios_time_stamps_make_a_gap(relative_rate, tags, rate, lost, is_detached):
    through_a_meta_sink("rx.dat", SAMPLES[:, 0], tags, relative_rate, is_detached)
    assert Recording("rx.dat").notes.sample_rate == pytest.approx(rate)
    assert np.array_equal(stream("rx.dat")[:, 0], np.insert(SAMPLES[:, 0], [420] * lost, np.nan), equal_nan=True)


@needs_gnuradio
def test_the_antennas_files_are_aligned_by_their_start_times():
    for antenna, late in enumerate([0, 37]):
        through_a_meta_sink(f"rx{antenna}.dat", SAMPLES[late:, antenna], [(0, "rx_time", 1.7e9 + late / 1e3)])
    assert_close(stream(["rx0.dat", "rx1.dat"])[-563:], SAMPLES[37:, :2], 0)


@pytest.mark.parametrize("names", [["a.npy"], ["a.csv"], ["a.iqf"], ["a.iqf", "b.iqf"], ["a.bin"]], ids=" ".join)
def test_a_sample_type_that_has_no_effect_says_so(names, caplog):
    np.save("a.npy", SAMPLES)
    Path("a.csv").write_text(csv_text(SAMPLES))
    Path("a.iqf").write_bytes(kraken_frame(0, SAMPLES))
    Path("b.iqf").write_bytes(kraken_frame(1, SAMPLES))
    SAMPLES.view(np.float32).astype("<i2").tofile("a.bin")
    plain = stream(names, 4)
    assert "no effect" not in caplog.text
    assert np.array_equal(stream(names, 4, sample_type="int16"), plain)
    assert caplog.text.count("no effect") == (names != ["a.bin"])
