import numpy as np

from tiltproof.services.outcomes import alarm

GROUPS = 8
TARGETS = np.full(GROUPS, 0.9)


def ever_fires(covered, rows, floors):
    """Read after every hour."""
    return any(
        alarm.falls(covered[:hour], rows[:hour], TARGETS, floors).max() >= 0
        for hour in range(1, len(rows) + 1)
    )


def test_false_alarms_stay_under_five_per_cent_however_often_it_is_read():
    rng, sizes = np.random.default_rng(0), np.array([19, 49, 99, 99, 199, 499, 999, 9999])
    floors, fired = alarm.thresholds(TARGETS, sizes), 0
    rows = np.tile(np.geomspace(5, 1e6, 25).round()[:, None], GROUPS)
    for _ in range(400):
        # The coverage that split conformal has, given its calibration rows.
        truths = rng.beta(0.9 * (sizes + 1), 0.1 * (sizes + 1))
        fired += ever_fires(rng.binomial(rows.astype(int), truths).astype(float), rows, floors)
    assert fired / 400 < 0.05


def test_the_intervals_hold_at_every_reading():
    rng, missed = np.random.default_rng(1), 0
    rows = np.geomspace(2, 1e5, 12).round()
    for _ in range(60):
        covered = rng.binomial(rows[:, None].astype(int), 0.85, (12, GROUPS)).cumsum(axis=0)
        ends = [
            alarm.intervals(k, np.full(GROUPS, n), TARGETS)
            for k, n in zip(covered, rows.cumsum(), strict=True)
        ]
        missed += any((low > 0.85).any() or (high < 0.85).any() for low, high in ends)
        assert (ends[-1][1] - ends[-1][0]).max() < 0.012
    assert missed <= 3


def test_a_late_fall_shows_through_a_long_good_past():
    rows = np.full((1000, GROUPS), 1000.0)
    covered = 0.9 * rows
    covered[-2:, 3] = 780
    fired = alarm.falls(covered, rows, TARGETS, alarm.thresholds(TARGETS, np.full(GROUPS, 5000)))
    assert fired.tolist() == [-1, -1, -1, 998, -1, -1, -1, -1]
