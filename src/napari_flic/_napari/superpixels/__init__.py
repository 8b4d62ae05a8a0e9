"""The dock "FLIC superpixels".

`widget` arranges the parts and starts the runs. Each other module is one group of controls, which
shows the current image in `show_model` and calls the model when the user changes something.
"""
