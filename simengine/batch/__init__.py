"""Parallel runs: a study is divided into chunks, and each finished chunk is a checkpoint."""
