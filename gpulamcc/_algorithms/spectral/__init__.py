"""The spectral bound: cells, an ascent that proposes a certificate, and the test that decides."""
