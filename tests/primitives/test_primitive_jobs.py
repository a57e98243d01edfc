"""What the primitives send to a service, and when."""

import copy
import json
import os
import pickle
import signal
import threading
import time
from datetime import timedelta

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.primitives import BackendSamplerV2
from qiskit.providers import JobError, JobStatus
from qiskit.providers.basic_provider import BasicSimulator
from qiskit_ibm_runtime import Batch, RuntimeEncoder, server_side
from qiskit_ibm_runtime.exceptions import IBMRuntimeError, RuntimeJobFailureError
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import kibu
import mock_service
from kibu.qiskit import Estimator, Sampler, _cache, _orders
from mock_service import Service

pytestmark = pytest.mark.filterwarnings("error::kibu.KibuWarning")
ANGLES = np.linspace(0, 3, 7)
RATES = kibu.Calibration.from_rates([0.02] * 2, [0.08] * 2)


def turned(measured=False):
    circuit = QuantumCircuit(2)
    circuit.ry(Parameter("angle"), 0)
    return circuit.measure_all(inplace=False) if measured else circuit


class Use:
    """One sweep of <Z> by either primitive."""

    def __init__(self, kind):
        self.kind = kind
        self.pubs = [(turned(), "IZ", ANGLES[:, None]) if kind is Estimator else (turned(True), ANGLES[:, None])]

    def values(self, result):
        data = result[0].data
        return data.evs if self.kind is Estimator else data.meas.expectation_values("IZ")

    def is_right(self, result):
        return self.values(result) == pytest.approx(np.cos(ANGLES), abs=0.07)


@pytest.fixture(params=[Estimator, Sampler])
def use(request):
    return Use(request.param)


@pytest.fixture
def small_jobs(monkeypatch):
    for module in (mock_service, _orders):
        monkeypatch.setattr(module, "MOST_EXECUTIONS", 13000)


def test_the_first_run_queues_once_and_later_ones_share_its_calibration(use):
    service = Service(queues=True)
    primitive = use.kind(service)
    preview = primitive.preview(use.pubs)
    assert not service.jobs
    first, second = primitive.run(use.pubs), primitive.run(use.pubs)
    service.accepts = 2
    assert [len(job.pubs) for job in service.jobs] == [3, 1]
    assert (len(preview.jobs), preview.circuits, preview.calibration_shots) == (1, 7 + 4, 2 * 8192)
    assert preview.shots == sum(pub.size * pub.shots for pub in service.jobs[0].pubs)
    assert (first.job_id(), second.job_ids(), first.status()) == ("job-0", ["job-1", "job-0"], JobStatus.QUEUED)
    with pytest.raises(TimeoutError):
        second.result(timeout=0.01)
    service.release()
    assert second.done() and use.is_right(second.result(timeout=60)) and use.is_right(first.result())
    assert (first.usage(), first.cancel(), first.result().metadata["job_ids"]) == (2, False, ["job-0"])
    assert use.is_right(pickle.loads(pickle.dumps(first)).result())


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_results_can_be_collected_after_ibms_batch_has_closed():
    circuit = QuantumCircuit(1, 1)
    circuit.x(0)
    circuit.measure(0, 0)
    with Batch(backend=FakeManilaV2()) as batch:
        sampler = server_side.SamplerV2(mode=batch, options={"simulator": {"seed_simulator": 1}})
        job = Sampler(sampler, seed=1).run([circuit], shots=4096)
    assert job.result()[0].data.c.get_counts()["1"] > 0.97 * 4096


def test_circuits_and_values_are_taken_as_they_are_at_the_call(use):
    service = Service(queues=True)
    circuit, *rest, values = use.pubs[0]
    circuit.metadata, values = {"step": [1]}, values.copy()
    job = use.kind(service).run([(circuit, *rest, values)])
    circuit.data.clear()
    circuit.metadata["step"].append(2)
    values[:] = 0
    service.release()
    assert use.is_right(job.result()) and job.result()[0].metadata["circuit_metadata"] == {"step": [1]}


def test_jobs_are_split_to_the_limits(use, small_jobs):
    service = Service()
    assert use.is_right(use.kind(service).run(use.pubs).result())
    assert len(service.jobs) > 3


def test_the_real_limits_are_kept():
    def loads(circuit, sets, shots):
        jobs = Sampler(Service(), RATES).preview([(circuit, np.zeros((sets, 1)))], shots=shots).jobs
        service = Service(queues=True)
        assert [service.run(pubs).status() for pubs in jobs] == ["QUEUED"] * len(jobs)
        return [sum(pub.size * pub.shots for pub in pubs) for pubs in jobs]

    deep = turned()
    for _ in range(2000):
        deep.cx(0, 1)
    assert loads(turned(True), 2500, 4000) == [10**7]
    assert loads(turned(True), 2501, 4000) == [10**7, 4000]
    assert sum(loads(turned(True), 1, 25 * 10**6)) == 25 * 10**6
    assert len(loads(deep.measure_all(inplace=False), 3000, 1)) == 2


def test_shots_beyond_a_job_come_back_as_many_as_were_asked(small_jobs):
    circuit = QuantumCircuit(2)
    circuit.x(1)
    circuit.measure_all()
    few, many = Sampler(Service()).run([(circuit, None, 50), (circuit, None, 30001)]).result()
    assert (few.data.meas.num_shots, many.data.meas.num_shots, many.data.shape) == (50, 30001, ())
    assert many.data.meas.get_counts()["10"] > 0.98 * 30001


def test_pubs_of_unlike_precisions_get_a_job_each():
    service = Service()
    pubs = [(QuantumCircuit(1), "Z", None, precision) for precision in (0.05, 0.02, 0.05)]
    results = Estimator(service).run(pubs).result()
    assert [job.pubs[0].shots for job in service.jobs] == [400, 2500]
    assert all(abs(result.data.evs - 1) < 4 * result.data.stds for result in results)


def test_a_simulator_that_keeps_state_gets_one_job():
    pubs = [(turned(), "IZ", [1.0], precision) for precision in (0.02, 0.01)]
    job = Estimator(BasicSimulator()).run(pubs)
    assert len(job.service_jobs) == 1
    assert [result.data.evs for result in job.result()] == pytest.approx([np.cos(1)] * 2, abs=0.08)


def test_cancel_stops_every_job(use, small_jobs):
    service = Service(queues=True)
    primitive = use.kind(service)
    job = primitive.run(use.pubs)
    sent = len(service.jobs)
    assert job.cancel() and job.cancelled()
    with pytest.raises(JobError, match="cancelled"):
        job.result()
    assert [each.state for each in service.jobs] == ["CANCELLED"] * sent
    service.queues = False
    assert use.is_right(primitive.run(use.pubs).result())


def test_ctrl_c_cancels_and_sends_no_more(use):
    service = Service(queues=True)
    job = use.kind(service).run(use.pubs)
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        job.result()
    signal.signal(signal.SIGINT, previous)
    assert [each.state for each in service.jobs] == ["CANCELLED"]


def test_a_run_that_cannot_be_sent_whole_is_taken_back(use, small_jobs):
    service = Service(queues=True)
    service.accepts = 2
    with pytest.raises(IBMRuntimeError, match="closed"):
        use.kind(service).run(use.pubs)
    assert [each.state for each in service.jobs] == ["CANCELLED"] * 2


def test_a_failed_job_stops_the_rest_of_its_run(use, small_jobs):
    service = Service(queues=True)
    job = use.kind(service).run(use.pubs)
    service.jobs[-1].end("ERROR", "the fridge is warm")
    assert job.status() == JobStatus.ERROR and job.error_message() == "the fridge is warm"
    with pytest.raises(RuntimeJobFailureError, match="fridge"):
        job.result()
    assert {each.state for each in service.jobs[:-1]} == {"CANCELLED"}


def test_a_run_outlives_the_one_that_was_to_calibrate_it(use):
    service = Service(queues=True)
    primitive = use.kind(service)
    first, second = primitive.run(use.pubs), primitive.run(use.pubs)
    first.cancel()
    service.release()
    service.queues = False
    assert use.is_right(second.result())
    assert [len(job.pubs) for job in service.jobs] == [3, 1, 2]
    assert use.is_right(use.kind(service).finish(use.pubs, second.job_ids(), service=service))


@pytest.mark.parametrize("twirled", [False, True])
def test_a_result_is_finished_later_from_ids_or_files(use, small_jobs, tmp_path, twirled):
    service = Service()
    settings = {"twirling": twirled} if use.kind is Estimator else {}
    service.options.twirling.enable_measure = twirled and not settings
    primitive = use.kind(service, **settings)
    earlier, job = primitive.run(use.pubs), primitive.run(use.pubs)
    service.accepts = 0
    for job_id in job.job_ids():
        (tmp_path / job_id).write_text(json.dumps(service.job(job_id).result(), cls=RuntimeEncoder))
    for sources in (job.job_ids(), sorted(tmp_path.iterdir())):
        finished = use.kind(service, **settings).finish(use.pubs, sources, service=service)
        assert use.is_right(finished)
        assert use.values(finished) == pytest.approx(use.values(job.result()), abs=1e-9 if settings else 0.03)
    assert not np.allclose(use.values(earlier.result()), use.values(finished))
    with pytest.raises(kibu.InputError, match="lack the calibration"):
        use.kind(service, **settings).finish(use.pubs, job.service_jobs)
    with pytest.raises(kibu.InputError, match="every job"):
        use.kind(service, RATES, **settings).finish(use.pubs, job.service_jobs[:1])


def test_results_are_not_finished_with_other_pubs(use):
    job = use.kind(Service()).run(use.pubs)
    circuit, *rest, values = use.pubs[0]
    flipped = circuit.copy()
    flipped.x(0)
    others = [(flipped, *rest, values), (circuit, *rest, values[::-1]), *([(circuit, "IX", values)] if rest else [])]
    for other in others:
        with pytest.raises(kibu.InputError, match="another circuit"):
            use.kind(Service()).finish([other], job.service_jobs)


def test_what_can_be_refused_is_refused_before_a_job(tmp_path):
    service, pub = Service(), (turned(True), [1])
    mpo = kibu.Calibration.from_mpo([np.eye(2).reshape(1, 2, 2, 1)] * 2)
    for cause, attempt in {
        "lacks the qubits": lambda: Sampler(service, kibu.Calibration.from_rates([0], [0])).run([pub]),
        "0 to 1": lambda: Sampler(service, post_select="ones[5]=1").run([pub]),
        "have 3 bits": lambda: Sampler(service, prior={"000": 2}).run([pub]),
        "only I, Z": lambda: Sampler(service, observables=["XX"]).run([pub]),
        "4 letters": lambda: Sampler(service, observables="ZZZZ").run([pub]),
        'method="structured" cannot': lambda: Sampler(service, mpo, method="structured").run([pub]),
        "twirled counts": lambda: Estimator(service, mpo, twirling=True).run([(QuantumCircuit(2), "ZZ")]),
        "overwrite": lambda: Sampler(service, output=tmp_path / "out.json").run([pub, pub]),
        "every pub": lambda: Sampler(service, experiment=0),
        "calibration_shots": lambda: Estimator(service, calibration_shots=0),
        "max_age": lambda: Estimator(service, max_age=-1),
        "no qubit 6": lambda: Estimator(FakeManilaV2()).run([(QuantumCircuit(7), "ZIIIIII")]),
    }.items():
        with pytest.raises(kibu.InputError, match=cause):
            attempt()
    service.options.execution.meas_type = "kerneled"
    with pytest.raises(kibu.InputError, match="IQ points"):
        Sampler(service).run([pub])
    assert not service.jobs


def test_each_qubit_has_its_own_date_and_is_renewed_by_it(monkeypatch):
    service, now = Service(), time.time()
    estimator = Estimator(service, max_age=timedelta(hours=3))
    monkeypatch.delattr(mock_service.Job, "metrics")

    def calibrated_after(hours, label):
        monkeypatch.setattr(_cache.time, "time", lambda: now + 3600 * hours)
        dates = estimator.run([(QuantumCircuit(2), label)]).result()[0].metadata["calibration_dates"]
        return dates, service.jobs[-1].pubs[-1].circuit.metadata["kibu"].get("qubits")

    (first, measured), (second, added) = calibrated_after(0, "IZ"), calibrated_after(2, "ZZ")
    assert (measured, added) == ([0], [1]) and estimator.calibration.date == first[0] == second[0] < second[1]
    assert calibrated_after(2.5, "ZZ") == (second, None)
    service.up[0] = 0.2
    third, renewed = calibrated_after(4, "ZZ")
    assert renewed == [0] and estimator.calibration.date == third[1] == second[1] < third[0]
    assert estimator.calibration.rates[0][0] == pytest.approx(0.2, abs=0.02)


def test_the_calibration_follows_the_precision_or_says_that_it_caps_it():
    pubs = [(QuantumCircuit(2), "ZZ")]
    estimator = Estimator(Service())
    estimator.run(pubs).result()
    assert estimator.run(pubs, precision=0.002).result()[0].data.stds < 0.002
    service = Service()
    with pytest.warns(kibu.KibuWarning, match="calibration caps the precision.*calibration_shots"):
        Estimator(service, calibration_shots=1000).run(pubs, precision=0.002).result()
    assert [job.pubs[0].shots for job in service.jobs] == [250000, 1000]


def test_shots_shared_by_weight_give_a_smaller_error_for_as_many():
    pubs = [(turned(), {"IZ": 10, "IX": 0.5, "IY": 0.5}, [1.0])]
    even, weighted = (Estimator(Service(), RATES, shots_by_weight=choice) for choice in (False, True))
    assert weighted.preview(pubs).shots == pytest.approx(even.preview(pubs).shots, rel=0.05)
    assert len(weighted.preview(pubs).jobs) == 1
    before, after = (each.run(pubs).result()[0].data for each in (even, weighted))
    assert after.stds < 0.7 * before.stds and abs(after.evs - 10 * np.cos(1) - 0.5 * np.sin(1)) < 4 * after.stds


def test_primitives_copy_and_pickle_with_their_calibration_and_options(use):
    primitive = use.kind(BackendSamplerV2(backend=BasicSimulator(), options={"default_shots": 4096}))
    primitive.options.seed_simulator = 7
    primitive.run(use.pubs).result()
    for twin in (copy.deepcopy(primitive), pickle.loads(pickle.dumps(primitive))):
        assert (twin.options.seed_simulator, twin.default_shots, twin.backend.name) == (7, 4096, "basic_simulator")
        assert twin.preview(use.pubs).calibration_circuits == 0 and len(twin.run(use.pubs).job_ids()) == 2
    twin.options.default_shots = 100
    assert twin.preview(use.pubs).shots == 7 * twin.default_shots == 700 and primitive.default_shots == 4096
    with pytest.raises(AttributeError, match="resilience_level"):
        twin.options.resilience_level = 1
