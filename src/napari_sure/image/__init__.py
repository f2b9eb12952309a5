"""What an image is: pixels, axes, calibration and regions."""
