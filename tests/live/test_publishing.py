"""The bench's own sampled values, in a network namespace.

`PMU_LONG=1 scripts/test -rP tests/live/test_publishing.py` is the long form: the quick plan with
its latency, and a minute for the subscriber. It wants a quiet machine.
"""

import json
import os
import signal
import sys

import numpy as np
from gnuradio import pmu

LONG = bool(os.environ.get("PMU_LONG"))
GR_PMU = [sys.executable, "-m", "gnuradio.pmu"]
JUDGE = [*GR_PMU, "judge", "--publish=unit", "--device=127.0.0.1:4712", "--quick"]
SUBSCRIBE = """
import socket, sys
import numpy as np
from open61850.sv import decode_int32_samples, decode_sv_frame
wire = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(0x88BA))
wire.setsockopt(socket.SOL_SOCKET, 33, 1 << 26)  # SO_RCVBUFFORCE
wire.bind(("pmu", 0x88BA))
print(flush=True)
frames = [wire.recv(2048) for _ in range(int(sys.argv[1]))]
assert all(frame[18] == 0x80 for frame in frames)  # the simulation flag
asdus = [asdu for frame in frames for asdu in decode_sv_frame(frame)[1].asdus]
np.save("heard.npy", [[a.smp_cnt, *(v for v, _ in decode_int32_samples(a.sample))] for a in asdus])
"""


def test_our_own_pmu_and_an_independent_subscriber(inside, tmp_path):
    seconds = 75 if LONG else 3
    subscriber = inside(sys.executable, "-c", SUBSCRIBE, 4000 * seconds)
    subscriber.stdout.readline()
    inside(*GR_PMU, "live", "--sv=pmu", "--simulated", "--serve=4712", "--timeout=60", "--quiet")
    judge = inside(*JUDGE, "--json=r.json", *["--tests=phase,latency", "--class=M"] * (not LONG))
    said = "".join(judge.communicate())
    print(said)
    (result,) = json.loads((tmp_path / "r.json").read_text())["results"]
    statuses = {test["test"]: test["status"] for test in result["tests"]}
    assert result["passed"] if LONG else statuses["phase"] == "pass"
    if LONG or "no report's time of arrival counts" not in said:
        assert result["tests"][-1]["metrics"]["latency"]["worst"] > 0.029  # half of three cycles
    else:  # on a busy machine
        assert statuses["latency"] == "not run" and "This machine sent frames late" in said
    assert "Ia as IA, Ib as IB, Ic as IC, Va as VA, Vb as VB, Vc as VC. Left out: In, Vn" in said

    assert subscriber.wait() == 0, subscriber.stderr.read()
    heard = np.load(tmp_path / "heard.npy")
    assert (heard[:, 0] == np.arange(len(heard)) % 4000).all()
    plan = pmu.make_plan(medium="sampled values", quick=True, phases=3, marks=False)
    played = np.concatenate(list(plan.chunks()), axis=1)[:3].T
    rated = 63500 * 2**0.5 * np.cos(2 * np.pi * (np.arange(4000)[:, None] / 80 - np.arange(3) / 3))
    volts = heard[:, 5:8] / 100
    lead = next(
        (k for k in range(seconds) if abs(volts[4000 * k :][:4000] - rated).max() > 0.02), None
    )
    if LONG:
        assert lead < 15
        np.testing.assert_allclose(
            volts[4000 * lead :], played[: 4000 * (seconds - lead)], atol=0.02
        )
    assert lead != 0


def test_a_stopped_run_is_partial_and_an_interface_must_be_there(inside):
    judge = inside(*JUDGE, "--publish=absent")
    assert judge.wait() == 2 and "no network interface" in judge.stderr.read()
    inside(*GR_PMU, "live", "--sv=pmu", "--simulated", "--serve=4712", "--timeout=60", "--quiet")
    judge = inside(*JUDGE, "--tests=frequency,ramp")
    assert any(line.startswith("judge: ") and int(line[7:-2]) >= 7 for line in judge.stderr)
    judge.send_signal(signal.SIGINT)
    said = judge.communicate()[0]
    assert judge.returncode == 0 and "not run: ramp" in said and "the run was stopped" in said
