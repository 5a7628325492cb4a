"""The parts of `measures`: patches, kind, wavelength and direction."""
