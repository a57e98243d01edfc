"""Random counts in every layout come back the same, or with a message that names the cause."""

import base64
import io
import json
import random
from collections import Counter

import numpy as np
import pandas as pd
import pytest

from support import frequencies, l1, result_of, save


class Sample:
    """Shots with bit 0 in column 0. `order` is a shuffle of the bits, for layouts that label them."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        generator = np.random.default_rng(seed)
        self.width = self.random.choice([3, 4, 5, 9, 17, 70])
        strings = generator.integers(0, 2, (self.random.randint(3, 12), self.width), np.uint8)
        self.rows = np.concatenate([strings, strings[generator.integers(0, len(strings), 40)]])
        self.left = ["".join(map(str, row)) for row in self.rows]
        self.right = [shot[::-1] for shot in self.left]
        self.counts = dict(Counter(self.right))
        self.order = self.random.sample(range(self.width), self.width)
        self.named = []

    def shuffled(self, frame):
        return frame[self.random.sample(list(frame), len(frame.columns))]

    def bit_frame(self, rows=None):
        stem = self.random.choice(["q{}", "qubit_{}", "c[{}]", "readout_q{}", "bit {}", "q({})"])
        rows = self.rows if rows is None else rows
        return self.shuffled(pd.DataFrame({stem.format(k): rows[:, k] for k in self.order}))

    def with_extras(self, frame, counted):
        extras = {"backend": "lab", "timestamp": [f"2024-01-{k % 9 + 1:02}" for k in range(len(frame))]}
        extras |= {"energy": np.linspace(-2.5, 1.25, len(frame)), "colour": "red"}
        if counted:
            extras |= {"ideal_count": 7, "count_std": 0.5, "probability": frame["count"] / frame["count"].sum()}
        for name in self.random.sample(list(extras), self.random.randint(0, 3)):
            frame = frame.assign(**{name: extras[name]})
            self.named += [name] if name in ("energy", "colour", "ideal_count") else []
        return self.shuffled(frame)

    def frames(self):
        kind = self.random.randrange(4)
        key = self.random.choice(["bitstring", "state", "outcome"])
        if kind == 0:
            return self.with_extras(pd.DataFrame({key: list(self.counts), "count": list(self.counts.values())}), True)
        if kind == 1:
            return self.with_extras(pd.DataFrame({key: self.right, "shot": range(len(self.right))}), False)
        if kind == 2:
            return self.with_extras(self.bit_frame(), False)
        distinct, times = np.unique(self.rows, axis=0, return_counts=True)
        return self.with_extras(self.bit_frame(distinct).assign(count=times), True)

    def among_tables(self, name, table):
        members = [(name, table), ("shots", len(self.rows)), ("readout_errors", {"0": 0.01, "1": 0.02})]
        for other in self.random.sample(["ideal_counts", "expected", "target_distribution"], self.random.randint(0, 2)):
            members.append((other, {"0" * self.width: 3, "1" * self.width: 5}))
            self.named.append(other)
        return dict(self.random.sample(members, len(members)))


def saved(write, *arrays, **named):
    file = io.BytesIO()
    write(file, *arrays, **named)
    return file.getvalue()


def cirq(s):
    records = {
        f"q({k})": {
            "packed_digits": np.packbits(s.rows[:, k]).tobytes().hex(),
            "binary": True,
            "shape": [len(s.rows), 1, 1],
        }
        for k in s.order
    }
    return {"cirq_type": "ResultDict", "records": records}


def executor(s):
    flips = np.random.default_rng(1).integers(0, 2, (len(s.rows), 1, s.width), np.uint8)
    arrays = {"a": (s.rows[:, None] ^ flips)[..., :2], "measurement_flips.a": flips[..., :2], "b": s.rows[:, None, 2:]}
    results = {
        name: {
            "data": base64.b64encode(np.packbits(bits, bitorder="little")).decode(),
            "shape": bits.shape,
            "dtype": "bool",
        }
        for name, bits in arrays.items()
    }
    return {"data": [{"results": results}]}


def tuples(s):
    return Counter(map(tuple, s.rows.tolist()))


LAYOUTS = {
    "csv": lambda s: s.frames().to_csv(index=s.random.random() < 0.5, sep=s.random.choice(",;\t")),
    "frame": lambda s: s.frames().to_json(orient=s.random.choice(["columns", "records", "split", "index", "table"])),
    "lists": lambda s: s.frames().to_dict("list"),
    "bare frame": lambda s: pd.DataFrame(s.rows)[s.order].to_csv(index=s.random.random() < 0.5),
    "bare frame as json": lambda s: pd.DataFrame(s.rows)[s.order].to_json(),
    "booleans": lambda s: s.bit_frame().astype(s.random.choice([bool, float])).to_csv(),
    "printed frame": lambda s: s.bit_frame().rename(columns=lambda name: name.replace(" ", "")).to_string(),
    "series": lambda s: pd.Series(s.random.choice([s.counts, s.right])).to_csv(),
    "series as json": lambda s: pd.Series(s.random.choice([s.counts, s.right])).to_json(),
    "value_counts": lambda s: pd.Series(s.right).value_counts().to_csv(),
    "items": lambda s: pd.DataFrame(s.counts.items()).to_csv(),
    "savetxt": lambda s: saved(np.savetxt, s.rows, delimiter=s.random.choice(" ,")),
    "savetxt with labels": lambda s: saved(
        np.savetxt, s.rows[:, s.order], fmt="%d", header=" ".join(f"q{k}" for k in s.order)
    ),
    "npy": lambda s: saved(
        np.save, s.rows.astype(s.random.choice(["?", "u1", ">i4", "<i8", "f2", "f8"]), s.random.choice("CF"))
    ),
    "printed array": lambda s: np.array2string(s.rows, threshold=9999),
    "npy of strings": lambda s: saved(np.save, np.array(s.right)),
    "npz": lambda s: saved(s.random.choice([np.savez, np.savez_compressed]), seed=3, shots=s.rows),
    "npz of counts": lambda s: saved(np.savez, bitstrings=list(s.counts), counts=list(s.counts.values())),
    "nested": lambda s: s.among_tables(s.random.choice(["counts", "results", "measured", "data"]), s.counts),
    "memory": lambda s: s.among_tables("memory", s.right) | {"counts": s.counts},
    "labelled rows": lambda s: s.among_tables("samples", s.rows[:, s.order].tolist()) | {"bits": s.order},
    "tuples": lambda s: repr(tuples(s)),
    "tuples in a table": lambda s: pd.DataFrame(tuples(s).items(), columns=["outcome", "count"]).to_csv(),
    "cirq": cirq,
    "pytket": lambda s: {
        "bits": [["c", [k]] for k in s.order],
        "shots": {"width": s.width, "array": np.packbits(s.rows[:, s.order], axis=1).tolist()},
    },
    "executor": executor,
    "quantinuum": lambda s: {
        "status": "completed",
        "results": {"b": [x[:-2] for x in s.right], "a": [x[-2:] for x in s.right]},
    },
    "iqm": lambda s: {"measurements": [{f"c_{s.width}_0_{k}": s.rows[:, [k]].tolist() for k in s.order}]},
    "rigetti": lambda s: {"readout_data": {"ro": s.rows.tolist()}},
    "ionq": lambda s: {"histogram": {"registers": {"output_all": Counter(s.left)}}},
    "azure": lambda s: {
        "Histogram": [x for key, count in tuples(s).items() for x in (json.dumps(key), count / len(s.rows))]
    },
    "cudaq": lambda s: "{ " + " ".join(f"{key}:{count}" for key, count in Counter(s.left).items()) + " }",
    "pennylane": lambda s: "{"
    + ", ".join(f"'{key}': tensor({n}, requires_grad=True)" for key, n in Counter(s.left).items())
    + "}",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_counts_come_back_and_all_else_is_named(tmp_path, layout):
    for seed in range(40 if layout in ("csv", "frame") else 8):
        sample = Sample(seed)
        result = result_of(save(tmp_path / f"counts{seed}", LAYOUTS[layout](sample)), "--method", "raw")
        step = -1 if result["bit_order"] == "left" else 1
        read = {key.replace(" ", "")[::step]: value for key, value in result["probabilities"].items()}
        assert l1(read, frequencies(sample.counts)) < 1e-8, seed
        assert len(result["warnings"]) == bool(sample.named), seed
        assert all(f'"{name}"' in result["warnings"][0] for name in sample.named), seed


@pytest.mark.parametrize("column", ["experiment", "basis", "angle"])
@pytest.mark.parametrize("write", [pd.DataFrame.to_csv, pd.DataFrame.to_json])
def test_a_column_that_tells_experiments_apart_makes_a_batch(tmp_path, column, write):
    tables = [{"001": 5, "110": 3}, {"001": 1, "111": 7}]
    frame = pd.DataFrame(
        [{column: "xy"[k], "state": key, "count": n} for k, table in enumerate(tables) for key, n in table.items()]
    )
    results = result_of(save(tmp_path / "counts", write(frame)), "--method", "raw")["results"]
    assert [result["probabilities"] for result in results] == list(map(frequencies, tables))


def test_qubits_in_headings_are_the_mapping(tmp_path):
    result = result_of(save(tmp_path / "counts", "q7,q2,q5\n1,0,0\n"), "--method", "raw")
    assert result["settings"]["qubits"] == [7, 2, 5] and result["input"]["qubits_from"] == "its labels"
