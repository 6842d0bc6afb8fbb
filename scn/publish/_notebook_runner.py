"""Finding and running the notebooks."""

import ast
import contextlib
import json
import logging
import os
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any
from unittest import mock

from scn._support import GROUPS, choice, not_found, progress_output, staged, write_files

PACKAGE = Path(__file__).parents[1]
_RESERVED = {"out": "--out", "pdf": "--pdf"}
_LONGEST_SOCKET_FOLDER = 90  # a socket's whole path may have about 100 bytes


def project() -> Path:
    """The notebooks and the manual are inside an installed package, and beside the package in a checkout."""
    return PACKAGE / "_project" if (PACKAGE / "_project").is_dir() else PACKAGE.parent


def shipped() -> dict[str, Path]:
    """The notebooks that draw figures, by "group/name"."""
    root = project() / "notebooks"
    return {f"{group}/{path.stem}": path for group in GROUPS for path in sorted((root / group).glob("*.ipynb"))}


def select(wanted: Sequence[str]) -> dict[str, Path]:
    """The notebooks that groups, names such as paper/01_model, or paths stand for; all if none is given."""
    known, chosen = shipped(), {}
    groups = list(dict.fromkeys(name.split("/")[0] for name in known))
    for item in wanted or groups:
        if item.endswith(".ipynb"):
            if not Path(item).is_file():
                raise not_found(Path(item), "notebook")
            chosen[f"{Path(item).resolve().parent.name}/{Path(item).stem}"] = Path(item)
        else:
            if len(named := [name for name in known if name.endswith(f"/{item}")]) == 1:
                item = named[0]
            choice("notebook" if "/" in item else "group", item, list(known) if "/" in item else groups)
            chosen |= {name: path for name, path in known.items() if item in (name, name.split("/")[0])}
    return chosen


def parse_value(text: str) -> Any:
    """A Python or JSON literal if it is one, and otherwise the text."""
    for parse in (ast.literal_eval, json.loads):
        with contextlib.suppress(ValueError, SyntaxError, TypeError):
            value = parse(text)
            return list(value) if isinstance(value, tuple) else value
    return text


def run(
    notebooks: Mapping[str, Path], out: Path, parameters: Mapping[str, Any], pdf: bool, keep: Path | None
) -> list[Path]:
    """Execute the notebooks, and publish what they wrote only if all succeed. Executed copies go into `keep`."""
    import papermill
    from nbclient.exceptions import DeadKernelError

    accepted = {name: _parameters(path) for name, path in notebooks.items()}
    for name in parameters:  # papermill itself only warns
        if name in _RESERVED:
            raise ValueError(f"set the parameter {name!r} with {_RESERVED[name]}")
        choice("parameter", name, sorted({"scheduler"}.union(*accepted.values()) - _RESERVED.keys()))
    given, executed = dict(parameters) | ({"pdf": True} if pdf else {}), {}
    for name in ("papermill", "asyncio"):  # after Ctrl-C, both may report the stopped kernel as a crash
        logging.getLogger(name).setLevel(logging.CRITICAL)
    with staged(out) as scratch, _own_kernel(scratch.resolve()) as config:
        for name, path in notebooks.items():
            try:
                executed[name] = papermill.execute_notebook(
                    _with_parameters(path, {key: value for key, value in given.items() if key in accepted[name]}),
                    None,
                    kernel_name="python3",
                    config=config,
                    progress_bar={"desc": name, "unit": " cells", **progress_output()},
                )
            except papermill.PapermillExecutionError as error:
                raise ValueError(f"{name} failed, so no figure was changed: {error.ename}: {error.evalue}") from None
            except DeadKernelError:
                raise ValueError(f"{name} failed, so no figure was changed: its kernel died") from None
            if _ended_early(executed[name]):
                raise ValueError(f"{name} failed, so no figure was changed: a cell called exit() before the end")
        written = [out / file.relative_to(scratch) for file in sorted(scratch.rglob("*")) if file.is_file()]
    if keep:
        with staged(keep) as scratch:
            write_files(scratch, {f"{name}.ipynb": _stable(notebook).encode() for name, notebook in executed.items()})
    return written


def _ended_early(notebook: Any) -> bool:
    """papermill takes `sys.exit()` for success."""
    cells = [cell for cell in notebook.cells if "raises-exception" not in cell.metadata.get("tags", ())]
    return any(output.output_type == "error" for cell in cells for output in cell.get("outputs", ()))


def _parameters(path: Path) -> set[str]:
    """The names assigned in the cell tagged "parameters"."""
    try:
        cells = json.loads(path.read_bytes())["cells"]
        sources = ["".join(cell["source"]) for cell in cells if "parameters" in cell["metadata"].get("tags", ())]
        nodes = [node for source in sources for node in ast.walk(ast.parse(source))]
    except (ValueError, KeyError, TypeError, SyntaxError) as error:
        raise ValueError(f"{path}: cannot be read as a notebook with parameters ({error})") from None
    return {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}


def _with_parameters(path: Path, parameters: Mapping[str, Any]) -> Any:
    """The notebook, with a cell that overrides its parameters.

    Left to papermill, tuples and the keys of dicts would become strings, and the path would be read as a template.
    """
    import nbformat

    notebook = nbformat.v4.upgrade(nbformat.read(path, as_version=4))
    if parameters:
        lines = ["# Parameters", *(f"{name} = {_source(value)}" for name, value in parameters.items())]
        injected = nbformat.v4.new_code_cell("\n".join(lines) + "\n", metadata={"tags": ["injected-parameters"]})
        cells = [cell for cell in notebook.cells if "injected-parameters" not in cell.metadata.get("tags", ())]
        after = 1 + max(k for k, cell in enumerate(cells) if "parameters" in cell.metadata.get("tags", ()))
        notebook.cells = [*cells[:after], injected, *cells[after:]]
    return notebook


def _source(value: Any) -> str:
    """Python for a literal. `repr` alone writes infinity and NaN as names that do not exist."""

    class Spelt(ast.NodeTransformer):
        def visit_Name(self, node: ast.Name) -> ast.AST:
            return ast.parse(f"float({node.id!r})", mode="eval").body if node.id in ("inf", "nan") else node

    return ast.unparse(Spelt().visit(ast.parse(repr(value))))


@contextlib.contextmanager
def _own_kernel(figures: Path) -> Iterator[Any]:
    """Make "python3" mean this interpreter, whatever kernels the user has, and send its figures to `figures`.

    It yields the client's settings. Kernels that start together can collide on ports, so they use files where they can.
    """
    from traitlets.config import Config

    with tempfile.TemporaryDirectory() as folder:
        spec = Path(folder, "kernels", "python3", "kernel.json")
        spec.parent.mkdir(parents=True)
        argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}", "--log-level=CRITICAL"]
        env = {"SCN_FIGURES": str(figures).replace("$", "$$"), "TQDM_DISABLE": "1"}
        env["OMP_NUM_THREADS"] = os.environ.get("OMP_NUM_THREADS", "1")  # so that sums do not depend on the core count
        spec.write_text(json.dumps({"argv": argv, "env": env, "display_name": "Python 3", "language": "python"}))
        by_files = sys.platform != "win32" and len(os.fsencode(folder)) <= _LONGEST_SOCKET_FOLDER
        with mock.patch.dict(os.environ, JUPYTER_PATH=folder):
            yield Config({"KernelManager": {"transport": "ipc", "ip": f"{folder}/kernel"}} if by_files else {})


def _stable(notebook: Any) -> str:
    """The notebook without what differs from run to run: timings, paths and versions. Side matters are folded."""
    import nbformat

    notebook.metadata = {
        "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
        "language_info": {"name": "python"},
    }
    for number, cell in enumerate(notebook.cells):
        cell.id, cell.metadata = f"cell-{number}", {"tags": cell.metadata.tags} if cell.metadata.get("tags") else {}
        if cell.cell_type == "code" and cell.source.startswith(("# Solution", "# Draw")):
            cell.metadata.jupyter = {"source_hidden": True}  # JupyterLab then shows only its first line
        outputs: list[Any] = []
        for output in cell.get("outputs", ()):  # printed text arrives in pieces that depend on timing
            output.get("data", {}).pop("application/vnd.jupyter.widget-view+json", None)  # its id is random
            if outputs and output.output_type == "stream" and outputs[-1].get("name") == output.name:
                outputs[-1].text += output.text
            else:
                outputs.append(output)
        if outputs:
            cell.outputs = outputs
    return str(nbformat.writes(nbformat.from_dict(notebook))) + "\n"
