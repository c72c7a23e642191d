"""One made-up chip, written in each layout that IBM's users hold. Nothing here uses qhft."""

import csv
import io
import json
import random

SIDE = 4
QUBITS = range(SIDE * SIDE)
PAIRS = [(q, q + 1) for q in QUBITS if (q + 1) % SIDE] + [(q, q + SIDE) for q in QUBITS[:-SIDE]]
DEAD, SLOW, UNMEASURED, TOO_COHERENT = (13, 14), (0, 1), 3, 7

_rng = random.Random(1)
ERRORS = {pair: round(_rng.uniform(0.002, 0.004), 5) for pair in PAIRS} | {DEAD: 1}
LENGTHS = dict.fromkeys(PAIRS, 68) | {SLOW: 88}
READOUTS = [round(_rng.uniform(0.005, 0.012), 5) for _ in QUBITS]
SX = [round(_rng.uniform(1e-4, 3e-4), 7) for _ in QUBITS]
T1 = {q: round(_rng.uniform(200, 300), 1) for q in QUBITS if q != UNMEASURED}
T2 = {q: round(t1 * (2.5 if q == TOO_COHERENT else 0.8), 1) for q, t1 in T1.items()}


def _couplers(values, qubit, older):
    found = ((a + b - qubit, value) for (a, b), value in values.items() if qubit in (a, b))
    return ";".join(f"{qubit}_" * older + f"{other}:{value}" for other, value in found if older or value != 1)


def as_csv(older=False, gate="CZ"):
    space, text = " " * older, io.StringIO()
    rows = [
        {
            "Qubit": q,
            "T1 (us)": T1.get(q, ""),
            "T2 (us)": T2.get(q, ""),
            f"Readout assignment error{space}": READOUTS[q],
            "Readout length (ns)": 1200,
            f"√x (sx) error{space}": SX[q],
            f"RZZ error{space}": _couplers(dict.fromkeys(PAIRS, 0.02), q, older),
            f"{gate} error{space}": _couplers(ERRORS, q, older),
            "Gate time (ns)" if older else "Gate length (ns)": _couplers(LENGTHS, q, older),
            "Operational": "true" if older else "Yes",
        }
        | ({} if older else {"Single-qubit gate length (ns)": 32})
        for q in QUBITS
    ]
    writer = csv.DictWriter(text, rows[0], quoting=csv.QUOTE_ALL, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().rstrip()


def as_json(gate="cz"):
    def values(**named):
        return [{"name": name, "value": value, "unit": unit} for name, (value, unit) in named.items() if value]

    qubits = [
        values(T1=(T1.get(q), "us"), T2=(T2.get(q), "us"), readout_error=(READOUTS[q], ""), readout_length=(1.2, "us"))
        for q in QUBITS
    ]
    operations = [("sx", [q], SX[q], 32) for q in QUBITS] + [("rz", [q], 0, 0) for q in QUBITS]
    operations += [(gate, list(pair), ERRORS[pair], LENGTHS[pair]) for pair in PAIRS]
    gates = [
        {"gate": name, "qubits": on, "parameters": values(gate_error=(error, ""), gate_length=(length, "ns"))}
        for name, on, error, length in operations
    ]
    return json.dumps({"qubits": qubits, "gates": gates})
