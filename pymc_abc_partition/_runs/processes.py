"""Running chains in processes of their own, so that Ctrl-C keeps their draws."""

import signal
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import wait
from typing import Any

import cloudpickle

from pymc_abc_partition._forking import context_for_chains
from pymc_abc_partition._runs.chain import ChainStart, Result, SamplingRun, Status, run_chain

_POLL = 0.1  # seconds


def in_processes(
    job: SamplingRun, tasks: list[ChainStart], cores: int, report: Callable[[int, Status], None]
) -> list[Result]:
    """Run `cores` chains at a time. Ctrl-C ends each after its draw; a second one, at once."""
    context = context_for_chains(job.options.get("mp_ctx"), job.steps)
    shared = job if context.get_start_method() == "fork" else cloudpickle.dumps(job)
    stop, waiting = context.RawArray("b", 1), list(enumerate(tasks))
    results = [Result(None, was_interrupted=True)] * len(tasks)
    running: dict[Any, tuple[int, Any]] = {}
    try:
        with _counting_interrupts() as interrupts:
            while (running or (waiting and not interrupts)) and len(interrupts) < 2:
                stop[0] = bool(interrupts)
                while waiting and len(running) < cores and not interrupts:
                    (chain, task), (ours, theirs) = waiting.pop(0), context.Pipe(duplex=False)
                    arguments = shared, task, theirs, stop
                    process = context.Process(target=_work, args=arguments, daemon=True)
                    process.start()
                    theirs.close()
                    running[ours] = chain, process
                for pipe in wait(list(running), _POLL):
                    chain, process = running[pipe]
                    if isinstance(message := _receive(pipe, chain, process), Status):
                        report(chain, message)
                    else:
                        results[chain] = message
                        _end(pipe, running.pop(pipe)[1])
    finally:
        for pipe, (_, process) in running.items():
            _end(pipe, process)
    return results


def _work(shared: SamplingRun | bytes, task: ChainStart, pipe: Any, stop: Any) -> None:
    def report(status: Status) -> None:
        pipe.send_bytes(cloudpickle.dumps(status))
        if stop[0]:
            raise KeyboardInterrupt

    # A terminal interrupts all the processes, and a notebook may not: so only the parent listens.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        job = shared if isinstance(shared, SamplingRun) else cloudpickle.loads(shared)
        message = cloudpickle.dumps(run_chain(job, task, report))
    except Exception as error:
        message = cloudpickle.dumps(RuntimeError(where := traceback.format_exc()))
        with suppress(Exception):  # Not every error survives pickling.
            error.add_note(f"In the chain's process:\n{where}")
            cloudpickle.loads(pickled := cloudpickle.dumps(error))
            message = pickled
    pipe.send_bytes(message)


def _receive(pipe: Any, chain: int, process: Any) -> Any:
    try:
        message = cloudpickle.loads(pipe.recv_bytes())
    except (EOFError, OSError):
        process.join(1)
        raise RuntimeError(
            f"the process of chain {chain} died, with exit code {process.exitcode}. It may have "
            'run out of memory, or the script may lack `if __name__ == "__main__":`; try cores=1'
        ) from None
    if isinstance(message, Exception):
        raise message
    return message


def _end(pipe: Any, process: Any) -> None:
    process.terminate()
    process.join()
    pipe.close()


@contextmanager
def _counting_interrupts() -> Iterator[list[int]]:
    """An exception in the middle of a message would lose the chain that sent it."""
    interrupts: list[int] = []
    if threading.current_thread() is not threading.main_thread():
        yield interrupts
        return
    handler = signal.signal(signal.SIGINT, lambda number, _: interrupts.append(number))
    try:
        yield interrupts
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler if handler is None else handler)
