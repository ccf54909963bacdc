"""Tolerances that several checks share, each with its reason."""

import sys

MACHINE_EPSILON = sys.float_info.epsilon

# An identity between sums of up to a few thousand terms, or through an FFT: some dozens of roundings.
IDENTITY = 64 * MACHINE_EPSILON
# Two ways to take up to 40 steps of one scheme. A three-level recurrence can amplify a rounding by
# the square of the step count (1600), and each linear solve commits a few dozen.
SAME_SCHEME = 1600 * IDENTITY / 2
# One rounding of the energy a step, adding up at random over 10,000 steps, with a factor 4 to spare.
ENERGY_DRIFT = 1e-13
# An outside solver may stop its iteration at 1e-12 and use the plain three-level recurrence, which
# multiplies such an error by the square of the step count (20), or by 1/τ a step in the energy.
OUTSIDE_SCHEME = 1e-9
OUTSIDE_ENERGY_DRIFT = 1e-8
# What the text calls "not conserved" must exceed round-off by orders of magnitude.
VISIBLE_DRIFT = 1e-6
# θ is measured to about 1e-13 (roundings over the impulse's size). An error in θ reaches ξ divided
# by √(1 − θ²), so modes count as away from the double root while that root is 0.2 or more.
AMPLIFICATION = 1e-12
AWAY_FROM_DOUBLE_ROOT = 0.2
# An order is an integer, and each refinement sequence keeps the next error term to a few per cent.
ORDER_BAND = 0.1
# Exponents in ε^p are 0 or ±1/2. The bounded part of an error and the rounding of M to an integer
# each move a fit over a 16-fold range by a few hundredths.
EXPONENT_BAND = 0.1
# The term after the leading one is smaller by (kh)² or ωτ, which the finest mesh keeps below this.
COEFFICIENT = 0.01
