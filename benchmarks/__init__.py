"""The asv suite (bench_*.py), and scripts that measure fastda beside baselines and peers."""
