"""Each of `detect`'s checks names its cause, and its remedy works."""

import numpy as np
import pytest
from draws import GridBench
from numpy.testing import assert_allclose
from radios import Bench
from scipy.signal import hilbert

import otfs_lib as otfs

pytestmark = pytest.mark.filterwarnings("error::otfs_lib.EstimationWarning")
CAR = 20.3, 9.4, 20


def chirps(antennas=8, count=32):
    return GridBench(0, antennas, (count, 64), "beat")


def warned(b, samples, *words, **options):
    """What `detect` finds, if one of its warnings has these words."""
    with pytest.warns(otfs.EstimationWarning) as caught:
        found = b.detect(samples, **options)
    said = [str(warning.message) for warning in caught]
    assert any(all(word in text for word in words) for text in said), said
    return found


@pytest.mark.parametrize("subtract", [True, False])
@pytest.mark.parametrize("gain", [0, 1e-4, 0.01, 0.1, 0.4, 10])
def test_an_odd_antenna_is_named_and_costs_nothing(gain, subtract):
    b, gains = chirps(), np.ones((8, 1))
    gains[3] = gain
    is_dead = gain < 1e-3
    samples = gains * (b.path(*CAR) + b.noise())
    words = "antenna 3", "dead" if is_dead else "levelled"
    (found,) = warned(b, samples, *words, subtract=subtract)
    assert b.is_right([found], [CAR], 0.05, 0.3)
    assert abs(found.snr_db + 3.5 * (not subtract) - 10 * np.log10((8 - is_dead) * 2048)) < 1


def test_an_antenna_that_hears_only_noise_is_named():
    b = Bench()
    samples = b.path(20.3, 2.4, 20) * (np.arange(8) != 5)[:, None] + b.noise()
    warned(b, samples, "no plane wave", "antenna 5", "zero")
    samples[5] = 0
    assert b.is_right(warned(b, samples, "left out"), [(20.3, 2.4, 20)], 0.05, 0.3)


@pytest.mark.parametrize("subtract", [True, False])
@pytest.mark.parametrize(("flaw", "cause"), [("walk", "migration"), ("sweep", "acceleration")])
def test_a_drift_is_named_and_a_shorter_frame_mends_it(flaw, cause, subtract):
    b = chirps(count=128)
    samples = b.path(*CAR, **{flaw: 5}) + b.noise()
    warned(b, samples, cause, "fewer symbols", subtract=subtract)
    middle = samples.reshape(8, 128, 64)[:, 56:72].reshape(8, -1)
    short = chirps(count=16)
    assert short.is_right(short.detect(middle, subtract=subtract), [(20.3, 9.4 / 8, 20)])


def test_transmitters_in_turn():
    b, half = chirps(), chirps(antennas=4)
    samples = b.path(*CAR) + b.noise()
    samples[4:] *= np.exp(1j * np.pi * CAR[1] / 32)
    warned(b, samples, "2 transmitters in turn")
    assert half.is_right(half.detect(samples[:4]), [CAR], degrees=0.5)


def test_antennas_on_a_circle():
    b = Bench(antennas=5)
    ring = np.exp(2.67j * np.cos(0.35 - 2 * np.pi * np.arange(5) / 5))[:, None]
    (found,) = warned(b, ring * b.path(20.3, 2.4) + b.noise(), "no plane wave", "even line")
    assert_allclose(b.radar.to_bins(found), (20.3, 2.4), atol=0.05)


def test_real_beat_samples():
    b = chirps()
    grid = np.fft.fft((b.path(*CAR) + b.noise()).reshape(8, 32, 64))
    beats = np.fft.fftshift(grid, axes=2).real

    def filed(beats):
        return np.fft.ifft(np.fft.ifftshift(beats, axes=2)).reshape(8, -1)

    assert len(warned(b, filed(beats), "real", "hilbert")) == 2
    assert b.is_right(b.detect(filed(hilbert(beats).conj())), [CAR])


def test_real_samples_in_time():
    b = Bench(waveform="code")
    warned(b, (b.path(20.3, 2.4, 20) + b.noise()).real, "samples in time are real")


def test_dc_in_the_middle_column():
    b = GridBench(0, 4, (32, 64), "guarded")
    samples = b.path(20.5, 0, 20) + b.noise()
    grids = [otfs.wigner(each, b.radar) for each in (b.sent, samples)]
    x, y = (otfs.sfft(np.fft.fftshift(grid, axes=-1)) for grid in grids)
    with pytest.warns(otfs.EstimationWarning, match="ifftshift"):
        otfs.detect(b.radar, x, y)
    assert b.is_right(b.detect(samples), [(20.5, 0, 20)])


@pytest.mark.parametrize("antennas", [1, 4])
@pytest.mark.parametrize("early", [100, -30])
def test_a_wrong_start_is_measured(antennas, early):
    b = Bench(antennas=antennas)
    capture = np.pad(b.path(8, 0.3, 20), [(0, 0), (200, 200)])
    samples = capture[:, 200 - early :][:, :1024] + b.noise()
    assert warned(b, samples, "unexplained", f"delay of {8 + early} samples") == []


def test_the_wrong_frame_is_named():
    assert warned(Bench(0), Bench(1).path(8, 0.3, 20) + Bench().noise(), "not the frame") == []


def test_the_plain_chain_says_when_the_floor_limits_it():
    b, truth = Bench(antennas=1), [(20.3, 2.4, 20), (40.6, -4.2, 20)]
    samples = 100 * b.path(*truth[0]) + b.path(*truth[1]) + b.noise()
    assert b.is_right(warned(b, samples, "floor", "subtract=True", subtract=False), truth[:1])
    assert b.is_right(b.detect(samples), truth)
    assert b.is_right(b.detect(0.3 * b.path(*truth[0]) + b.noise(), subtract=False), truth[:1])


def test_the_plain_chain_says_when_the_notch_bends_a_peak():
    b, slow = chirps(), (20.3, 0.3, 20)
    samples = b.path(*slow) + b.noise()
    warned(b, samples, "too fast", "subtract=True", remove_static=True, subtract=False)
    assert b.is_right(b.detect(samples, remove_static=True), [slow], 0.05)


def test_one_symbol_is_refused_with_a_remedy_that_works():
    b = Bench(shape=(1, 200))
    samples = b.path(10, 0, 20) + b.noise()
    with pytest.raises(ValueError, match="leave it off"):
        b.detect(samples, remove_static=True)
    assert b.is_right(b.detect(samples), [(10, 0, 20)])


def test_two_chirps_are_too_few_for_remove_static():
    for count in 2, 4:
        b, mover = chirps(count=count), (20.3, 0.6, 20)
        samples = b.path(*mover) + b.noise()
        if count == 2:
            warned(b, samples, "two like symbols", remove_static=True)
        assert b.is_right(b.detect(samples, remove_static=count > 2), [mover])


def test_a_faint_target_on_a_filtered_echos_skirt_is_doubted():
    b, truth = chirps(), [CAR, (28.3, 9.4, 20)]
    samples = 30 * b.path(*truth[0]) + 0.5 * b.path(*truth[1])
    assert b.is_right(b.detect(samples + b.noise()), truth)
    warned(b, b.filtered(samples, 1.6, 2) + b.noise(), "may be a ghost", "filter")
