"""This folder has what a fixed circuit needs once its qubits can be lost or can leak.

A qubit is *out* from such a fault until it is measured, reset or replaced, and that time is an *outage*. What an outage
flips is random, and a loss also changes what other faults flip. So a shot is no longer a sum of effects, and has to be
simulated. An erasure is a Pauli with a herald, so it needs only the decoder's part of this.

- `steps` says gate by gate what each statement means to a qubit that is out.
- `program` compiles the steps, and `frames` runs them on Pauli frames, for 64 shots at a time. Outside of CSS circuits
  a skipped gate can change a sign, which `tableau` then finds.
- `simulator` is their front, and lists all outcomes of a few faults. `lone` judges those of each outage alone,
  and `two` those of each pair.
- `sampling` draws shots, and `preparations` repeats their preparations. `stim_shots` is the independent check of both.
- `worldlines` tells the decoder what each qubit's outages can do.
"""
