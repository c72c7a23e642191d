"""Rounds of syndrome measurement as users write them, and Stim's own verdict on one. Nothing here uses qhft."""

import stim

STEANE = ["IIIZZZZ", "IZZIIZZ", "ZIZIZIZ", "IIIXXXX", "IXXIIXX", "XIXIXIX"]
FIVE = ["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"]


def check(operator, order=None, flag=(1, -1)):
    """One operator with an ancilla, and a flag that is coupled at these two places among the data gates."""
    n = len(operator)
    gates = [f"C{operator[q]} {n} {q}" for q in order or [q for q in range(n) if operator[q] != "I"]]
    if not flag:
        return "\n".join([f"RX {n}", *gates, f"MX {n}"])
    couple = f"CX {n} {n + 1}"
    gates = [*gates[: flag[0]], couple, *gates[flag[0] : flag[1]], couple, *gates[flag[1] :]]
    return "\n".join([f"RX {n}", f"R {n + 1}", *gates, f"MX {n}", f"M {n + 1}"])


def flagged(operators, **options):
    return "\n".join(check(operator, **options) for operator in operators) + "\n"


def shuffled(operators, rng):
    """Random orders of checks and gates. Now and then a flag is missing or misplaced."""
    lines = []
    for operator in rng.sample(operators, len(operators)):
        support = [q for q, letter in enumerate(operator) if letter != "I"]
        flag = rng.choices([(1, -1), None, sorted(rng.sample(range(len(support) + 1), 2))], [12, 1, 2])[0]
        lines.append(check(operator, rng.sample(support, len(support)), flag))
    return "\n".join(lines)


def has_distance_three(text, generators, logicals):
    """By Stim's error model of the round between two perfect ones: no two faults differ in their observables alone."""
    clean = stim.Circuit(text)
    n, reference = len(generators[0]), clean.num_qubits
    operators = [*(stim.PauliString(g) for g in generators)]
    for index, logical in enumerate(logicals):
        partner = stim.PauliString(f"{'XZ'[index % 2]}{reference + index // 2}")
        operators.append(stim.PauliString(logical) * partner)
    perfect = stim.Circuit()
    for operator in operators:
        perfect.append("MPP", [operator])
    circuit = perfect + stim.Circuit(f"DEPOLARIZE1(0.001) {' '.join(map(str, range(n)))}")
    for op in clean:
        for group in op.target_groups():
            is_measurement = stim.gate_data(op.name).produces_measurements
            circuit.append(op.name, group, [0.001] * is_measurement)
            if not is_measurement:
                circuit.append(f"DEPOLARIZE{len(group)}", group, 0.001)
    circuit += perfect
    for index in range(len(generators), len(operators)):
        records = [stim.target_rec(index - circuit.num_measurements), stim.target_rec(index - len(operators))]
        circuit.append("OBSERVABLE_INCLUDE", records, index - len(generators))
    # With the data in Bell pairs, each later result either is fixed or repeats one of the opening round.
    circuit = stim.Circuit("\n".join(f"H {100 + q}\nCX {100 + q} {q}" for q in range(n))) + circuit
    samples, total = circuit.without_noise().compile_sampler(seed=0).sample(64).T, circuit.num_measurements
    for result in range(len(operators), total - len(logicals)):
        repeated = [i for i in range(len(generators)) if (samples[i] == samples[result]).all()]
        circuit.append("DETECTOR", [stim.target_rec(index - total) for index in (result, *repeated)])
    return parts_single_errors(circuit)


def parts_single_errors(circuit):
    """Exhaustive up to two errors: none goes unseen, and no two differ in their observables alone."""
    effects = {(): {()}}
    for error in circuit.detector_error_model().flattened():
        if error.type == "error":
            targets = error.targets_copy()
            detectors = tuple(t.val for t in targets if t.is_relative_detector_id())
            effects.setdefault(detectors, set()).add(tuple(t.val for t in targets if t.is_logical_observable_id()))
    return all(len(observables) == 1 for observables in effects.values())
