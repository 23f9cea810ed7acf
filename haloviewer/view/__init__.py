"""How a run is looked at: the settings, the camera, and their form in JSON."""
