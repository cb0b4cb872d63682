"""What every layer uses: errors, limits, files, progress and workers."""

__version__ = "0.1.0"
