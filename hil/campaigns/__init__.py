"""Many runs of one scenario: seeds, dispersions and sweeps, here or on a Dask cluster."""
