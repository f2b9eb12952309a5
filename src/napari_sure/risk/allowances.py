"""Every tuned allowance on the way from SURE to `mse` and its interval, each with its reason."""

# The prior. The best filter's error equals the noise that it keeps (Tweedie's formula).
PRIOR_WIDTH = 0.5  # in the log of the ratio of those two, between images
SLICE_WIDTH = 0.15  # the same, between slices that were filtered together
TAIL_DEGREES = 4  # of freedom of the prior and of SURE's error: either can be far off

# What an estimated noise model leaves unsure. None of it applies to a model that was given.
# Its own standard error counts sampling and hardly a wrong shape, least of all for pulses. So it
# is raised by a factor, which goes by the noise's excess kurtosis.
UNDERSTATED = {0.0: 1.3, 0.3: 2.0}
FINE_LEAK = 0.4  # of the result's part in the fine band, which its model of that part misses
FINE_ERROR = 0.3  # the error in that band is at most this share of the scene's power there
WITH_WARNING = 0.15  # the least standard error of a variance whose model carries a warning

# What removing artifacts may have left. Its own estimate misses the slowest part of a pattern.
CORRECTION_UNDERSTATED = 3.0

# Comparing results
PULSES_MISSED = 0.3  # of the variance: what a model may miss of pulses and of correlated noise
