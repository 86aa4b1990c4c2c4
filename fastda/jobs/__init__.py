"""Running work on a machine: workers, progress, checkpoints, memory and cost models."""
