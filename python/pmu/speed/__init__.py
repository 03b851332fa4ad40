"""Speed, measured as ratios to baselines on the same machine in the same run."""

#: Suite -> heading. Each is a module here with `run(scale) -> list[Row]`; `scale` 1 is full size.
SUITES = {
    "estimators": "pmu.estimate against numpy.sum",
    "mains": "joint on real mains",
    "command": "The whole command",
    "flowgraph": "In a flowgraph",
    "scaling": "Channels and length",
    "harmonics": "The harmonic bank",
    "captures": "A capture of sampled values",
    "judging": "The bench",
    "latency": "From a report's last sample to its frame on the socket",
}
