"""`python -m gnuradio.pmu` is `gr_pmu`."""

from .cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
