"""When a ratio counts as a slowdown."""

# Ratios differ by this much between quiet runs on one machine, as clocks and caches vary.
LEAST_SLACK = 0.25
# However noisy the run, losing half the speed fails.
MOST_SLACK = 0.5


def least_allowed(recorded, noise):
    slack = max(LEAST_SLACK, 3 * max(recorded["noise"], noise))
    return recorded["speed"] * (1 - min(slack, MOST_SLACK))
