"""Two threads must not make the first call into a library at once, since pybind11 can then deadlock."""

import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sinter
import stim

from qhft.decoders.choices import SinterChoice
from qhft.threads import first_call_alone

# Stim's first conversion to NumPy imports a module. Pausing there hands the other thread the GIL at the worst moment.
TWO_THREADS_SAMPLE = """
import sys, threading, time
import stim
import qhft.counts.batches

class Pause:
    def find_spec(self, *_):
        time.sleep(0.2)

sys.meta_path.insert(0, Pause())
threads = [threading.Thread(target=stim.Circuit("M 0").compile_sampler().sample, args=(1,)) for _ in range(2)]
for thread in threads:
    thread.start()
for thread in threads:
    thread.join()
"""


def test_the_threads_that_run_batches_may_all_start_with_stim():
    assert subprocess.run([sys.executable, "-c", TWO_THREADS_SAMPLE], timeout=120).returncode == 0


class Meeting(sinter.Decoder):
    """Each call notes whether another one came while it waited."""

    def __init__(self):
        self.barrier, self.met = threading.Barrier(2), []

    def compile_decoder_for_dem(self, *, dem):
        return self

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        try:
            self.barrier.wait(60 if self.met else 0.5)
            self.met.append(True)
        except threading.BrokenBarrierError:
            self.barrier.reset()
            self.met.append(False)
        return np.zeros((1, 1), np.uint8)


def test_a_users_decoder_has_its_first_call_alone_and_then_runs_in_parallel():
    circuit = stim.Circuit("M(0.1) 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]")
    decode = SinterChoice(decoder := Meeting()).for_circuit(circuit)
    with ThreadPoolExecutor(3) as threads:
        list(threads.map(decode, [np.zeros((1, 1), np.uint8)] * 3))
    assert decoder.met == [False, True, True]


def test_a_first_call_that_fails_blocks_no_other_thread():
    inverse = first_call_alone(lambda number: 1 / number)
    with pytest.raises(ZeroDivisionError):
        inverse(0)
    with ThreadPoolExecutor(1) as threads:
        assert threads.submit(inverse, 4).result(60) == 0.25
