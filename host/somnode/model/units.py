"""The units of signals."""

COUNT = "count"
