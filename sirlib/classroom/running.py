"""Run a notebook with nbgrader, in bounded time and output, and score its checks."""

import hashlib
import json
from copy import deepcopy
from pathlib import Path
from subprocess import DEVNULL
from tempfile import TemporaryDirectory
from typing import Any

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import CellTimeoutError, DeadKernelError
from nbgrader.preprocessors import Execute, LimitOutput

from sirlib.book import kernel_environment

OUTPUT = 10_000_000  # characters from one cell
ATTEMPTS = 4


class Runner(Execute):  # type: ignore[misc]
    """nbgrader's executor, on this interpreter, with a limit on output."""

    current = size = 0

    def create_kernel_manager(self) -> AsyncKernelManager:
        ours = KernelSpecManager(kernel_dirs=[])  # leaves only the Python that is running
        return AsyncKernelManager(kernel_name="python3", kernel_spec_manager=ours)

    def start_new_kernel(self, **options: Any) -> None:
        super().start_new_kernel(
            stdout=DEVNULL, stderr=DEVNULL, env=kernel_environment(), **options
        )

    def preprocess_cell(self, cell: Any, resources: Any, index: int) -> Any:
        self.current, self.size = index, 0
        pointless = cell.metadata.role == "hidden" and not passed(self.nb.cells[index - 1])
        if pointless or "stopped" in cell.metadata:
            return cell, resources
        return super().preprocess_cell(cell, resources, index)

    def on_cell_executed(self, **event: Any) -> None:
        payload = event["execute_reply"]["content"].get("payload", [])
        if any(item["source"] == "ask_exit" for item in payload):  # or the next cell is blamed
            raise DeadKernelError("exit()")
        super().on_cell_executed(**event)

    def process_message(self, message: Any, cell: Any, index: int) -> Any:
        self.size += len(str(message["content"])) + 1000
        if self.size <= OUTPUT:
            return super().process_message(message, cell, index)
        self.km.provisioner.process.kill()


def run(notebook: Any, timeout: int) -> Any:
    """An executed copy. A cell that will not end is marked `stopped`, and the rest run without it.

    Code can ignore an interrupt, so we kill the kernel and start again from the top.
    """
    notebook = deepcopy(notebook)
    notebook.metadata.timeout = timeout
    for _ in range(ATTEMPTS):
        runner = Runner(timeout=timeout, interrupt_on_timeout=False, iopub_timeout=timeout)
        runner.shutdown_kernel, runner.record_timing, runner.log.disabled = "immediate", False, True
        with TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            try:
                runner.preprocess(notebook, {"metadata": {"path": scratch}})
                break
            except CellTimeoutError:
                stopped = ["endless", f"a cell ran for over {timeout} s"]
            except DeadKernelError:
                stopped = ["crashed", "a cell killed Python"]
        if runner.size > OUTPUT:
            stopped = ["endless", "a cell printed too much"]
        notebook.cells[runner.current].metadata.stopped = stopped
        notebook.cells[runner.current].outputs = []
    LimitOutput(max_lines=100).preprocess(notebook, {})
    return notebook


def verify(solution: Any, timeout: int, path: Path) -> bool:
    """Refuse to grade where even the solution fails, so that no student pays for our fault."""
    for cell in run(solution, timeout).cells:
        if cell.cell_type == "code" and not passed(cell):
            errors = [f"{o.ename}: {o.evalue}" for o in cell.outputs if o.output_type == "error"]
            raise ValueError(
                f"The solution in {path} fails here ({cell.metadata.get('stopped', errors)[-1]}). "
                "Mend the source or the installation, or raise --timeout."
            )
    return True


def cached(notebook: Any, timeout: int, cache: Path) -> tuple[Path, Any]:
    """Where this notebook's run is kept, and that run if it still stands."""
    content = json.dumps([{**cell, "id": ""} for cell in notebook.cells], sort_keys=True)
    path = cache / f"{hashlib.sha256(content.encode()).hexdigest()[:32]}.json"
    try:
        done = nbformat.from_dict(json.loads(path.read_bytes()))
    except (OSError, ValueError):
        return path, None
    hurried = done.metadata.timeout < timeout and any("stopped" in c.metadata for c in done.cells)
    return path, None if hurried else done


def passed(cell: Any) -> bool:
    """Whether a cell ran to its end. Unlike nbgrader, we do not count a warning as a failure."""
    ran = cell.execution_count or not cell.source.strip()
    failed = "stopped" in cell.metadata or any(o.output_type == "error" for o in cell.outputs)
    return bool(ran) and not failed


def scores(notebook: Any) -> dict[str, float]:
    """The automatic points by question: a check's visible and hidden tests must all pass."""
    return {
        cell.metadata.question: cell.metadata.points * (passed(cell) and passed(hidden))
        for cell, hidden in zip(notebook.cells, notebook.cells[1:], strict=False)
        if cell.metadata.role == "check"
    }
