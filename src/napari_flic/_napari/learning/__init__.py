"""Classes, predictions and objects of the open images. Like the model, it knows no Qt."""
