"""Every tuned allowance on the way from SURE to `mse` and its interval, each with its reason."""

# The prior. The best filter's error equals the noise that it keeps (Tweedie's formula).
USUAL_ERROR = 1.0  # times the noise kept, in random trials of ours
PRIOR_WIDTH = 0.4  # in the log of that ratio, between images
SLICE_WIDTH = 0.15  # the same, between slices that were filtered together
TAIL_DEGREES = 4  # of freedom of the prior and of SURE's error: either can be far off

# What an estimated noise model leaves unsure. None of it applies to a model that was given.
UNDERSTATED = 2.0  # its own standard error counts sampling, and hardly a wrong shape
FINE_LEAK = 0.4  # of the result's part in the fine band, which its model of that part misses
FINE_ERROR = 0.2  # the error in that band is at most this share of the scene's power there
PROBE_ERROR = 0.1  # of the noise kept: texture as fine as noise, and pulses, mislead the probe
WITH_WARNING = 0.15  # the least standard error of a variance whose model carries a warning

# Comparing results
PULSES_MISSED = 0.3  # of the variance: what a model may miss of pulses and of correlated noise
