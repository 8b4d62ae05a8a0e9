"""What every other layer needs: array types, axes, checks, memory limits and atomic writes."""
