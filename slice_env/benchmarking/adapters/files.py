"""Agents in users' Python files, each with the modules beside it to itself."""

import ast
import contextlib
import hashlib
import importlib.util
import sys
import types
from collections.abc import Iterator, Mapping, Sequence
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from typing import Any

from slice_env.benchmarking.adapters.building import Configured
from slice_env.common.errors import InputError, suggest
from slice_env.common.files import read_text
from slice_env.common.installation import PACKAGES, is_users

_MOST_BYTES = 2**24

Helpers = dict[str, tuple[Path, str]]  # by module name: the file and its source


class AgentFile:
    """A class in a user's Python file.

    Its source, and that of the modules beside it that it imports, is read once and travels with this object, so a
    worker needs no copy and cannot run an old one. All of it is run afresh for each agent, so module-level state
    cannot make results depend on how episodes are spread over processes.
    """

    def __init__(self, path: Path, name: str, options: Mapping[str, Any]) -> None:
        self._path = path.resolve()
        self._name = name
        self._options = options
        self._source = read_text(path, _MOST_BYTES).content
        self._helpers: Helpers = {}
        self._gather(self._source, package="")
        sources = [self._source, *(f"{name}\0{source}" for name, (_, source) in sorted(self._helpers.items()))]
        self.fingerprint = hashlib.sha256("\0".join(sources).encode()).hexdigest()

    def run(self) -> types.ModuleType:
        """Call it within `own_modules`."""
        module = types.ModuleType(f"_slice_env_agent_{self.fingerprint[:12]}")
        module.__file__ = str(self._path)
        sys.modules[module.__name__] = module  # dataclasses look their module up
        exec(compile(self._source, self._path, "exec"), vars(module))
        return module

    def load(self) -> Configured:
        module = self.run()
        if not callable(getattr(module, self._name, None)):
            classes = [name for name, value in vars(module).items() if hasattr(value, "act")]
            hint = suggest(self._name, classes) if classes else "Define it, with a method act(self, obs, info)."
            raise InputError(f"{self._path.name} has no class {self._name!r}. {hint}")
        return Configured(getattr(module, self._name), self._options)

    @contextlib.contextmanager
    def own_modules(self) -> Iterator[None]:
        """Let imports find this file's helpers, and afterwards forget every module of the user's that was loaded."""
        tops = {_top(name) for name in self._helpers}
        hidden = {name: sys.modules.pop(name) for name in list(sys.modules) if _top(name) in tops}
        before, path, finder = set(sys.modules), sys.path[:], _Finder(self._helpers, self._path.parent)
        sys.path.append(str(self._path.parent))  # for modules imported by a computed name
        sys.meta_path.insert(sys.meta_path.index(PathFinder), finder)
        try:
            with contextlib.chdir("."):  # or the next agent would open this one's data files
                yield
        finally:
            sys.meta_path.remove(finder)
            sys.path[:] = path
            _forget([name for name in sys.modules if name not in before], tops)
            sys.modules.update(hidden)

    def _gather(self, source: str, package: str) -> None:
        for name in imported_names(source, package):
            if name in self._helpers or _top(name) in {*sys.stdlib_module_names, *PACKAGES}:
                continue
            stem = self._path.parent.joinpath(*name.split("."))
            for file, parent in ((stem / "__init__.py", name), (Path(f"{stem}.py"), name.rpartition(".")[0])):
                if file.is_file():
                    self._helpers[name] = file, read_text(file, _MOST_BYTES).content
                    self._gather(self._helpers[name][1], parent)
                    break


def _top(name: str) -> str:
    return name.partition(".")[0]


def imported_names(source: str, package: str) -> Iterator[str]:
    """Every module that a statement anywhere in the source may load, with the packages above it."""
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except SyntaxError:  # running it will say so, and name the agent
        return
    for node in nodes:
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            with contextlib.suppress(ImportError):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                names = [f"{base}.{alias.name}" for alias in node.names]
        for parts in (name.split(".") for name in names):
            yield from (".".join(parts[: length + 1]) for length in range(len(parts)))


def _forget(names: Sequence[str], helpers: set[str]) -> None:
    # Through vars, since some modules answer to any attribute. A folder without __init__.py has only a path.
    attributes = {name: getattr(sys.modules[name], "__dict__", {}) for name in names}
    files = {
        name: own.get("__file__") or next(iter(own.get("__path__") or ()), None) for name, own in attributes.items()
    }
    native = {_top(name) for name, file in files.items() if str(file).endswith(tuple(EXTENSION_SUFFIXES))}
    for name, file in files.items():
        if _top(name) not in native and (_top(name) in helpers or is_users(file)):  # native code loads only once
            del sys.modules[name]


def _in_working_folder(spec: ModuleSpec) -> bool:
    """`python -m` puts that folder first on the path, where it may hold another agent's helper of this name."""
    return Path(str(spec.origin)).parents[spec.submodule_search_locations is not None] == Path.cwd()


class _Finder:
    def __init__(self, helpers: Helpers, folder: Path) -> None:
        self._helpers, self._folder = helpers, folder

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        if name in self._helpers:
            file, source = self._helpers[name]
            return importlib.util.spec_from_file_location(name, file, loader=_Loader(name, str(file), source))
        inside = [(other, file) for other, (file, _) in self._helpers.items() if other.startswith(f"{name}.")]
        if inside:  # a folder without __init__.py
            other, file = inside[0]
            depth = other.count(".") - name.count(".") - (file.name != "__init__.py")
            folder = ModuleSpec(name, None, is_package=True)
            folder.submodule_search_locations = [str(file.parents[depth])]
            return folder
        spec = PathFinder.find_spec(name, path)
        if path is None and spec and is_users(spec.origin) and _in_working_folder(spec):
            spec = PathFinder.find_spec(name, [str(self._folder)]) or spec
        if spec and isinstance(spec.loader, SourceFileLoader) and is_users(spec.origin):
            spec.loader = _Loader(name, spec.loader.path, read_text(Path(spec.loader.path), _MOST_BYTES).content)
            return spec
        return None


class _Loader(SourceFileLoader):
    """Runs the given source. Cached bytecode would miss an edit that keeps the file's size and second."""

    def __init__(self, name: str, path: str, source: str) -> None:
        super().__init__(name, path)
        self._source = source

    def get_code(self, fullname: str) -> types.CodeType:
        return compile(self._source, self.path, "exec", dont_inherit=True)
