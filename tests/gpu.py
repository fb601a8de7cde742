"""The fixture `gpu`. A test that takes it runs on the simulated device, and on any CUDA."""

import multiprocessing
import traceback
from contextlib import contextmanager

import pytest
import simulated_gpu
import torch

needs_cuda = [
    pytest.mark.cuda,
    pytest.mark.skipif(not torch.cuda.is_available(), reason="there is no CUDA device"),
]


@pytest.fixture(params=[simulated_gpu.NAME, pytest.param("cuda", marks=needs_cuda)])
def gpu(request):
    """The name of a device."""
    return request.param


@contextmanager
def no_waiting(device):
    """Fail if the host waits for the device in here."""
    if device == "cuda":
        torch.cuda.set_sync_debug_mode("error")
        try:
            yield
        finally:
            torch.cuda.set_sync_debug_mode("default")
        return
    with simulated_gpu.counted() as work:
        yield
    assert not work.waits, f"the host waited for the device at {dict(work.waits)}"


def _simulated(test, arguments, failures):
    try:
        simulated_gpu.install()
        test(**arguments)
        failures.send("")
    except BaseException:
        failures.send(traceback.format_exc())


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    """The simulated device cannot be removed again, so its tests run in a fork."""
    if pyfuncitem.funcargs.get("gpu") != simulated_gpu.NAME:
        return None
    arguments = {name: pyfuncitem.funcargs[name] for name in pyfuncitem._fixtureinfo.argnames}
    context = multiprocessing.get_context("fork")
    failures, sender = context.Pipe(duplex=False)
    child = context.Process(target=_simulated, args=(pyfuncitem.obj, arguments, sender))
    child.start()
    sender.close()
    failure = failures.recv()
    child.join()
    if failure:
        pytest.fail(failure, pytrace=False)
    return True
