"""What surrounds the integrator in a run: probes, callbacks and checkpoints."""
