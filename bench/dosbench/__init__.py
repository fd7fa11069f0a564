"""The benchmark that bench/run starts. Its rows are declared in rows.py."""
