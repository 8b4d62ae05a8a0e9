"""Reading images with their axes and calibration, and writing labels that keep both."""
