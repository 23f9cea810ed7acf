"""What every other layer needs: errors, progress, units, cosmology and safe writing of files."""
