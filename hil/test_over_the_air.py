"""What one radio sends, judged from the samples that another receives."""

from itertools import permutations

import numpy as np
import pytest

from radio import Tuning, ofdm_waveform

LISTENER_RATE_HZ = 20_000_000
SAMPLES = 2**16


def power_spectrum(listener, center_hz, gain_db):
    samples = listener.receive(center_hz, SAMPLES, gain_db).samples
    return abs(np.fft.fft(samples * np.hanning(SAMPLES))) ** 2


def test_99_percent_of_the_power_lies_inside_the_grant(lab, radios):
    stretch = max(lab.site.problem.free, key=lambda band: band.width_hz)
    # The listener's filter is flat over 18 MHz, which is three times this.
    grant = Tuning(stretch.center_hz, min(stretch.width_hz, 6_000_000))
    inside = abs(np.fft.fftfreq(SAMPLES, 1 / LISTENER_RATE_HZ)) <= grant.width_hz / 2
    shares = {}
    for (name, sender), (_, listener) in permutations(radios.items(), 2):
        if name in shares:
            continue
        listener.tune(Tuning(grant.center_hz, LISTENER_RATE_HZ))
        sender.tune(grant)
        sender.transmit(ofdm_waveform(name), lab.site.devices[name].tx_gain_db)
        gain_db = next(
            (db for db in range(70, 0, -10) if listener.receive(grant.center_hz, 8192, db).peak < 0.7), 0
        )
        heard = power_spectrum(listener, grant.center_hz, gain_db)
        sender.mute()
        noise = power_spectrum(listener, grant.center_hz, gain_db)
        if heard.sum() > 10 * noise.sum():
            shares[name] = (heard - noise)[inside].sum() / (heard - noise).sum()
    if not shares and not lab.models:
        pytest.skip("no radio hears another 10 dB above the noise: check the cables, or raise tx_gain")
    print(f"Share of power inside the grant: {shares}")
    assert min(shares.values()) >= 0.99
    assert not lab.models or len(shares) == len(radios)
