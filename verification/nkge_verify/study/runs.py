"""The former home of `Outside`, until the command line imports it from `trajectories`."""

from nkge_verify.study.trajectories import Outside

__all__ = ["Outside"]
