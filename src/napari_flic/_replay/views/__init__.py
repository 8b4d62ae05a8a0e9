"""Ways to show a recording that need no napari."""
