"""Lower bounds: star packings, the spectral bound, and the choice between them."""
