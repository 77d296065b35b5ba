"""Runs the jobs of sweeps and studies: in batches, here or on a cluster, into a folder of results."""
