"""From a sample of pixels to a noise model."""
