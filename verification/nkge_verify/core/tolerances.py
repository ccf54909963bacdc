"""Tolerances that several checks share, each with its reason."""

import sys

MACHINE_EPSILON = sys.float_info.epsilon

# An identity between sums of up to a few thousand terms, or through an FFT: some dozens of roundings.
IDENTITY = 64 * MACHINE_EPSILON
# Two ways to take up to 40 steps of one scheme. A three-level recurrence can amplify a rounding by
# the square of the step count (1600), and each linear solve commits a few dozen.
SAME_SCHEME = 1600 * IDENTITY / 2
# The energy is rounded once a step. Over 10,000 steps these errors add up like a random walk, to
# 100 roundings. This bound is about four times that.
ENERGY_DRIFT = 1e-13
# An outside solver may stop its iteration at 1e-12 and use the plain three-level recurrence, which
# multiplies such an error by the square of the step count (20), or by 1/τ a step in the energy.
OUTSIDE_SCHEME = 1e-9
OUTSIDE_ENERGY_DRIFT = 1e-8
# A quantity that the paper calls "not conserved" must change by at least this, far above round-off.
VISIBLE_DRIFT = 1e-6
# The amplification factors ξ are the roots of ξ² − 2θξ + 1 = 0. θ is measured to about 1e-13 (the
# rounding error divided by the size of the test impulse). The error in ξ is that in θ divided by
# √(1 − θ²), so a mode counts as away from the double root while this square root is 0.2 or more.
AMPLIFICATION = 1e-12
AWAY_FROM_DOUBLE_ROOT = 0.2
# An order is an integer, and each refinement sequence keeps the next error term to a few per cent.
ORDER_BAND = 0.1
# Exponents in ε^p are 0 or ±1/2. The bounded part of an error and the rounding of M to an integer
# each move a fit over a 16-fold range by a few hundredths.
EXPONENT_BAND = 0.1
# The relative tolerance on the coefficient of a leading error term. The next term is smaller by a
# factor (kh)² or ωτ, which the finest mesh keeps below this.
COEFFICIENT = 0.01
