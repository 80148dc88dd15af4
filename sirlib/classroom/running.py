"""Run a notebook with nbgrader, in bounded time and output."""

from copy import deepcopy
from pathlib import Path
from subprocess import DEVNULL
from tempfile import TemporaryDirectory
from typing import Any

from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import CellTimeoutError, DeadKernelError
from nbgrader.preprocessors import Execute, LimitOutput

from sirlib.classroom import usage
from sirlib.classroom.workspace import Files, Workspace

OUTPUT = 10_000_000  # characters from one cell
ATTEMPTS = 4
KEEPER = "__import__('sirlib.classroom.scopes').classroom.scopes.keeper()"


class Runner(Execute):  # type: ignore[misc]
    """nbgrader's executor, on this interpreter, with a limit on output and the checks set apart."""

    current = size = 0
    workspace: Workspace

    def create_kernel_manager(self) -> AsyncKernelManager:
        ours = KernelSpecManager(kernel_dirs=[])  # leaves only the Python that is running
        return AsyncKernelManager(kernel_name="python3", kernel_spec_manager=ours)

    def start_new_kernel(self, **options: Any) -> None:
        super().start_new_kernel(
            stdout=DEVNULL, stderr=DEVNULL, env=self.workspace.environment(), **options
        )

    def preprocess_cell(self, cell: Any, resources: Any, index: int) -> Any:
        self.current, self.size = index, 0
        if index == 0:
            self.tell(f"start(**{usage.of_source(self.nb.cells)})")
        if cell.cell_type == "code":
            role = cell.metadata.role
            names = usage.defined(cell.source) if role in ("given", "model") else []
            wanted = self.wanted(cell, index)
            if wanted or role == "model":
                self.tell(f"next_cell({role!r}, {names})")
            if wanted:  # a hidden test stays out of the history, which a student's cell can print
                self.execute_cell(cell, index, store_history=role not in ("hidden", "model"))
                if self.workspace.asked_to_install():
                    cell.metadata.installs = True
        return cell, resources

    def wanted(self, cell: Any, index: int) -> bool:
        """Whether to run a code cell. A model answer runs only in place of one that failed."""
        info = cell.metadata
        if "stopped" in info:
            return False
        if "unless" in info:
            return not all(passed(self.nb.cells[test]) for test in info.unless)
        if info.role == "hidden":
            return passed(self.nb.cells[index - 1])
        return bool(info.role != "model")

    def tell(self, call: str) -> None:
        """Call a method of the kernel's `scopes.Keeper`."""
        reply = self.wait_for_reply(self.kc.execute(f"{KEEPER}.{call}", silent=True))
        if reply["content"]["status"] != "ok":
            raise DeadKernelError(reply["content"].get("evalue"))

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


def run(notebook: Any, timeout: int, files: Files) -> Any:
    """An executed copy. A cell that will not end is marked `stopped`, and the rest run without it.

    Code can ignore an interrupt, so we kill the kernel and start again from the top.
    """
    notebook = deepcopy(notebook)
    for _ in range(ATTEMPTS):
        for cell in code_cells(notebook):
            cell.outputs, cell.execution_count = [], None
        runner = Runner(timeout=timeout, interrupt_on_timeout=False, iopub_timeout=timeout)
        runner.shutdown_kernel, runner.record_timing, runner.log.disabled = "immediate", False, True
        with TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            runner.workspace = Workspace(Path(scratch), files)
            try:
                runner.preprocess(notebook, {"metadata": {"path": str(runner.workspace.folder)}})
                break
            except CellTimeoutError:
                stopped = ["endless", f"a cell ran for over {timeout} s"]
            except DeadKernelError:
                stopped = ["crashed", "a cell killed Python"]
        if runner.size > OUTPUT:
            stopped = ["endless", "a cell printed too much"]
        culprit = notebook.cells[runner.current]
        culprit.metadata.stopped = stopped
        if culprit.cell_type == "code":
            culprit.outputs = []
    LimitOutput(max_lines=100).preprocess(notebook, {})
    return notebook


def code_cells(notebook: Any) -> list[Any]:
    """The cells that can be run."""
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def errors(cell: Any) -> list[Any]:
    """What a cell raised."""
    return [output for output in cell.get("outputs", []) if output.output_type == "error"]


def complains(cell: Any) -> bool:
    """Whether a check wrote to stderr, which to nbgrader is a failure. Warnings go elsewhere."""
    streams = [output.get("name") for output in cell.get("outputs", [])]
    return cell.metadata.role in ("check", "hidden") and "stderr" in streams


def passed(cell: Any) -> bool:
    """Whether a cell ran to its end, with no error and no complaint."""
    ran = cell.execution_count or not cell.source.strip()
    return bool(ran) and not ("stopped" in cell.metadata or errors(cell) or complains(cell))
