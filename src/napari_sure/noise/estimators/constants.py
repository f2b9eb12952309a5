"""The tuned constants of the noise likelihood, each with its reason."""

# Blocks
SIDE = 8  # pixels: the filters work on blocks of this side, and a flat place rarely holds more
FITTED_BLOCKS = 2000  # enough for the spectrum and the scene, which have some 500 parameters
READ_BLOCKS = 20_000  # enough to read the level to 0.2%, under the bias that a scene leaves
FEWEST_BLOCKS = 6  # with fewer, second differences are the better guide

# The scene's two priors, which are all that tells it from noise
PATCHINESS = 1.0  # the least standard deviation, from block to block, of the log of its power
FALL = 2.5  # its power falls at least as this power of frequency: between an edge's 2 and 3
FALL_IN_REPEATS = 3.5  # steeper than an edge: fine texture that never repeats is noise
POWER_STEP = 3.0  # between the powers on offer; finer steps than the patchiness gain nothing

# What a term must gain, in log-likelihood per block. Chance would need far less, but a scene is
# never quite as modelled, and a term that passes it for noise erases it.
PENALTIES = {
    "scanned": 0.025,  # what a correlation of 5% between neighbours gains under a scene
    "filtered": 0.18,  # more than blurred textures gain under white noise
    "band-limited": 0.18,  # the same, in MRI
    "projected": 0.18,  # the same, in CT
    "chroma": 0.18,  # the same, in a colour camera's red or blue
    "mixed": 0.7,  # a sum of spectra can mimic any even texture
    "line": 0.004,  # little, since a few bright objects can hold most of the noise
    "curve": 0.15,  # edges lie at intensities of their own, and can bend it
    "slices": 0.01,  # a variance that changes by 3% between them
    "map": 0.25,  # a variance that changes by 15%; texture is uneven too, but leaks less
    "map in MRI": 0.05,  # parallel imaging makes it the rule
    "sharp": 0.3,  # a scene as fine as the pixels, which a true map must be able to beat
    "against air": 0.4,  # more noise in an MRI than its air allows: anatomy gains less
    "whole counts": -0.15,  # a bonus: their variance is known, and holds unless it is 10% off
}
SMOOTH = 0.7  # a correlation between neighbours that optics give a scene, and few detectors
PER_PARAMETER = 4.0  # in log-likelihood, against chance in a small sample: a gain of 2.8 sigma
ABOVE_AIR = 2.0  # the variance in a body, as far as parallel imaging raises it over the air's
MOST_FLOOR = 0.05  # of white noise under a filtered spectrum: rounding, and no second source

# The fit
ROUNDS = 6  # of EM, after which the candidates' order no longer changes
LAST_ROUNDS = 10  # more for the best; further ones move its variance by under 1%
SETTLED = 0.02  # once a last pass moves no level by more, the next would move it by a tenth of that
PURITY_POWER = 4  # the last pass weighs a coefficient by this power of its share of noise
LEAK_TAKEN = 0.55  # of the scene that it expects there: weak scenes are smoother than their class
LEAK_TAKEN_IF_BOLD = 0.15  # real noise is never quite an entry, and a smooth scene takes the rest
LEAST_VARIANCE = 1e-13  # in units of the image's range: float32 resolves no less

# Its uncertainty
LEAK_ERROR = 0.5  # of that scene, which is known to about half
UNSEEN_ERROR = 0.2  # of the noise at frequencies where the scene hides it
NO_FLOOR = 3.0  # gained by calling a smooth scene noise: so much only with no white noise under it
WHOLLY_SEEN = 45  # coefficients of noise alone, which make a place truly flat
COUNTS_ERROR = 0.002  # of whole counts, for a detector's dead time and the like
