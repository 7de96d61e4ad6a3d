"""Every constant of the tracker that was set by trial.

docs/adapting.md gives each one's equation and its worth, which `./gr-onebit benchmark --only corrections` measures.
"""

from typing import NamedTuple


class Filtering(NamedTuple):
    """Those that the kernels use."""

    # The rounds of expectation propagation.
    damping: float = 0.8
    settled: float = 0.03
    slow_settling: float = 10
    low_leverage: float = 0.06
    stale_cavity: float = 0.1
    has_onsager_term: bool = True
    # The test for lag.
    trend_memory: float = 0.7
    ignores_growth: bool = True
    expects_variance: bool = True
    cusum_drift: float = 0.5
    lag_alarm: float = 7
    repeat_slots: float = 5
    most_steady_share: float = 0.07
    steering: float = 0.006
    forgetting_slots: float = 150
    # The tests for power and for noise.
    power_alarm: float = 12
    pools_users: bool = True
    dispersion_slots: float = 30
    collapse: float = 0.3
    shortest_average: float = 3
    averaging_growth: float = 0.6
    rescales_belief: bool = True
    tests_noise: bool = True
    noise_slots: float = 10
    noise_alarm: float = 0.3
    scale_rate: float = 7
    # The measurements that `auto` learns from.
    information_memory: float = 0.9


class Fitting(NamedTuple):
    """Those that are used outside them."""

    # The reported error.
    missed_length: float = 0.3
    least_length: float = 0.7
    # Decided data.
    feedback: float = 1
    distorted_feedback: float = 2
    subcarrier_feedback: float = 30
    # Learning the Doppler spectrum.
    mode_exponent: float = 0.2
    shift_price: float = 10
    order_margin: float = 0.04
    change_alarm: float = 25
    # Learning the covariance across the array.
    bin_exponent: float = 1.3
    covariance_memory: float = 0.98
    stale_share: float = 0.6
    caution: float = 1.4
    fade_allowance: float = 3
    uses_grids: bool = True
    slight_departure: float = 0.1
    least_eigenvalue: float = 0.002
    tries_spectra: bool = True
    # Learning the covariance across the taps, and the SNR.
    delay_step: float = 0.5
    allows_for_reach: bool = True
    shrinks_tap_correlation: bool = True
    least_tap_share: float = 0.02
    pools_snr: bool = True


FILTERING = Filtering()
FITTING = Fitting()
