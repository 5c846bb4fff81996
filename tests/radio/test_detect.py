"""`detect` on echoes that break the model, and on frames other than data."""

import numpy as np
import pytest
import radios
from numpy.testing import assert_allclose
from radios import Bench

import otfs_lib as otfs

pytestmark = pytest.mark.filterwarnings("error::otfs_lib.EstimationWarning")
SCENES = [radios.clean, radios.neighbours, *radios.FLAWS]


def check(scene, level, **bench):
    for seed in range(3):
        b = Bench(seed, **bench)
        samples, truth, options = scene(b, level)
        found = b.detect(samples, **options)
        assert b.is_right(found, truth), (seed, truth, b.places(found))


@pytest.mark.parametrize("level", [1, 30])
@pytest.mark.parametrize("antennas", [1, 8])
@pytest.mark.parametrize("scene", SCENES)
def test_each_target_once_and_nothing_else(scene, antennas, level):
    check(scene, level, antennas=antennas)


@pytest.mark.parametrize("waveform", ["guarded", "pilot", "chirps", "code"])
@pytest.mark.parametrize(
    "scene", [radios.clean, radios.smooth_filter, radios.leakage, radios.static_clutter]
)
def test_other_frames(scene, waveform):
    check(scene, 3, waveform=waveform)


@pytest.mark.parametrize("level", [1, 30])
def test_two_beamwidths_part_targets_in_one_cell(level):
    check(radios.two_in_a_cell, level)


@pytest.mark.parametrize("antennas", [2, 4, 8, 16])
def test_leakage_before_zero_delay_is_one_target(antennas):
    for seed in range(5):
        b = Bench(seed, antennas)
        samples = 1000 * b.random_phases() * b.path(-0.2, 0) + b.path(20.3, 2.4) + b.noise()
        found = b.detect(samples, warn=False)
        assert_allclose(np.array(b.places(found))[:, :2], [(-0.2, 0), (20.3, 2.4)], atol=0.05)


@pytest.mark.parametrize("antennas", [1, 8])
def test_wider_windows_reach_past_the_limits(antennas):
    b = Bench(0, antennas)
    truth = [(20.3, 2.4, 20), (183.2, 1, -30), (10.3, 8.7, 5), (70.6, -21.4, 40)]
    samples = sum(b.path(*place) for place in truth) + b.noise()
    assert b.is_right(b.detect(samples), truth[:1])
    windows = {
        "range_window_m": (0, 4 * b.radar.max_range_m),
        "velocity_window_mps": np.multiply([-3, 3], b.radar.max_velocity_mps),
    }
    assert b.is_right(b.detect(samples, **windows), truth, bins=0.1)


def test_echo_makes_such_targets_only_when_asked():
    b = Bench()
    target = b.radar.target_at(183.2, -21.4, 25)
    with pytest.raises(ValueError, match="beyond_limits=True"):
        otfs.echo(b.radar, b.x, [target], model="bandlimited")
    y = otfs.echo(b.radar, b.x, [target], model="bandlimited", beyond_limits=True)
    ratio = otfs.modulate(y) / b.path(183.2, -21.4, 25)
    assert_allclose(ratio, ratio[0, 0] / abs(ratio[0, 0]), atol=1e-9)


def test_a_short_code_is_reported_once_with_a_warning():
    b = Bench(waveform="code")
    b.sent = np.tile(np.exp(1j * np.pi * np.arange(16) ** 2 / 16), 64)
    b.x = otfs.demodulate(b.sent, b.radar)
    samples = b.path(37.3, 2.4, 10) + b.noise()
    with pytest.warns(otfs.EstimationWarning, match="ambiguous"):
        assert b.is_right(b.detect(samples), [(5.3, 2.4, 10)])
    window = np.multiply([30, 44], b.radar.range_bin_m)
    assert b.is_right(b.detect(samples, range_window_m=window), [(37.3, 2.4, 10)])


def test_a_plain_pulse_has_too_few_cells():
    b = Bench()
    with pytest.warns(otfs.EstimationWarning, match="too few to measure the noise"):
        otfs.detect(b.radar, np.ones((16, 64)), otfs.demodulate(b.noise(), b.radar))


def test_phase_noise_on_a_strong_echo_is_no_target():
    for seed in range(5):
        b = Bench(seed, shape=(64, 32), waveform="chirps")
        jitter = np.exp(0.03j * b.rng.normal(size=64)).repeat(32)
        samples = 30 * b.path(5, 0, 10) * jitter + b.path(20.3, 12.4, 10) + b.noise()
        assert b.is_right(b.detect(samples), [(5, 0, 10), (20.3, 12.4, 10)])


def test_clutter_left_in_is_named():
    b = Bench()
    samples, *_ = radios.static_clutter(b, 1)
    with pytest.warns(otfs.EstimationWarning) as caught:
        b.detect(samples, max_targets=8)
    assert any("remove_static" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("gain", [1e-9j, 1, -1e9])
@pytest.mark.parametrize("shape", [(16, 16, 16), (5, 33, 3), (1, 200, 1), (70, 8, 2)])
def test_noise_free_echoes_at_any_scale_and_size(shape, gain):
    radar = otfs.Radar(*shape, spacing=0.4)
    radar = radar.with_beam(otfs.steered_beam(radar, 15))
    x, target = otfs.qam_frame(radar, rng=0), radar.target_at(6.3, 0.2, 20, gain)
    y = otfs.echo(radar, x, [target], model="bandlimited")
    x.flags.writeable = y.flags.writeable = False
    (found,) = otfs.detect(radar, x, y)
    assert_allclose(radar.to_bins(found), (6.3, 0.2), atol=1e-5)
    assert_allclose(found.gain, gain, rtol=1e-4)
    assert_allclose(found.angle_deg, 20 if radar.n_antennas > 1 else np.nan, atol=1e-3)


def test_remove_static_is_the_least_squares_projection():
    b = Bench(antennas=2, shape=(8, 16))
    y = otfs.demodulate(b.noise(), b.radar)
    cleaned = otfs.modulate(otfs.remove_static(b.radar, b.x, y))
    copies = np.vstack([b.path(delay, 0)[0] for delay in np.arange(-0.9, 17, 0.1)])
    assert abs(cleaned @ copies.conj().T).max() < 1e-3  # against 11 for the noise itself
    removed = otfs.modulate(y) - cleaned
    assert abs(np.vdot(removed, cleaned)) < 1e-3 * np.linalg.norm(y) ** 2
    assert np.linalg.norm(removed) ** 2 < 0.4 * np.linalg.norm(y) ** 2


def test_the_papers_method_can_follow_remove_static():
    b = Bench()
    clutter = sum(100 * b.path(b.rng.uniform(0, 62), 0, b.place()[2]) for _ in range(100))
    y = otfs.demodulate(clutter + b.path(20.3, 2.4, 25) + b.noise(), b.radar)
    y = otfs.remove_static(b.radar, b.x, y)
    found = otfs.estimate(b.radar, b.x, y, model="bandlimited", warn=False)
    assert b.is_right(found, [(20.3, 2.4, 25)], bins=0.05, degrees=0.3)


@pytest.mark.parametrize("subtract", [True, False])
@pytest.mark.parametrize("count", [1, 2])
def test_one_or_two_chirps_through_a_filter(count, subtract):
    b, truth = Bench(0, 1, (count, 64), "chirps"), [(8.3, 0, 0), (30.6, 0, 0), (47.2, 0, 0)]
    echoes = sum(gain * b.path(*place) for gain, place in zip([1, 0.5, 0.3], truth, strict=True))
    samples = b.filtered(echoes, 0.6, 2) + b.noise(0.003)
    found = b.detect(samples, subtract=subtract, warn=False)
    assert b.is_right(found, truth)
    assert 28 < found[0].snr_db < 10 * np.log10(count * 64 / 0.003)
    assert (found[0].std.velocity_mps == np.inf) == (count == 1)


@pytest.mark.parametrize(("direct_delay", "least_db"), [(3, 23), (3.4, 19)])
def test_a_stretch_of_a_continuous_signal(direct_delay, least_db):
    """The mover has 25 dB. Between bins, the missing samples' sinc tails add a little noise."""
    b = Bench(0, 1, (64, 128))
    broadcast, frequency = otfs.complex_noise(9000, 1, b.rng), np.fft.fftfreq(9000)

    def heard(delay):
        late = np.fft.ifft(np.fft.fft(broadcast) * np.exp(-2j * np.pi * frequency * delay))
        return late[400:][: b.sent.size]

    b.x = otfs.demodulate(heard(0), b.radar)
    mover = 0.2 * heard(20.3) * np.exp(2j * np.pi * 5.2 * b.time)
    (found,) = b.detect(316 * heard(direct_delay) + mover + b.noise(), remove_static=True)
    assert b.is_right([found], [(20.3, 5.2, 0)]) and least_db < found.snr_db < 27


@pytest.mark.parametrize("subtract", [True, False])
@pytest.mark.parametrize("waveform", ["data", "chirps"])
def test_an_extended_object_is_a_few_detections(waveform, subtract):
    for seed in range(3):
        b = Bench(seed, 4, (32, 64), waveform)
        parts = b.rng.uniform([28, 3, 18], [36, 8, 22], (60, 3))
        samples = 0.3 * sum(b.path(*part) for part in parts) + b.noise()
        places = np.array(b.places(b.detect(samples, warn=False, subtract=subtract)))
        assert 1 <= len(places) <= 8
        assert (abs(places - [32, 5.5, 20]) < [5.5, 4, 5]).all()


@pytest.mark.parametrize("gain", [0.2, 0.07])
def test_a_faint_echo_six_bins_behind_a_filtered_one(gain):
    for seed in range(3):
        b, truth = Bench(seed), [(20.6, 2.4, 20), (26.6, 2.4, 20)]
        echoes = b.path(*truth[0]) + gain * b.path(*truth[1])
        blurred = np.fft.ifft(np.fft.fft(echoes) * np.exp(-((b.frequency / 0.35) ** 2)))
        assert b.is_right(b.detect(3 * blurred + b.noise()), truth)


@pytest.mark.parametrize("step", [(0.5, 0), (0.8, 0), (0, 0.5), (0, 0.8)])
def test_targets_under_a_bin_apart_are_parted_by_their_angles(step):
    b = Bench(waveform="chirps")
    truth = [(20.3, 2.2, -25), (20.3 + step[0], 2.2 + step[1], 20)]
    assert b.is_right(b.detect(b.path(*truth[0]) + 0.6 * b.path(*truth[1]) + b.noise()), truth)
