"""Composes a run's config with Hydra.

Files are read by `files.yamlfile` and handed to Hydra through its config store, so that they may
be in any encoding, end in `.yml`, and get short error messages.
"""

import re
import shlex
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import hydra
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException, MissingConfigException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from simstudy.errors import InputError, nearest, unknown
from simstudy.files.text import read_text
from simstudy.files.yamlfile import MAX_BYTES, parse_yaml, read_yaml
from simstudy.grid.library import PACKAGED, SUFFIXES, Library
from simstudy.grid.overrides import Override, apply
from simstudy.grid.references import escaped, resolve
from simstudy.values import as_list, merged, plain

VERBATIM = ("out", "shard", "grid.study.source", "cluster.python", "cluster.address")
"""Keys whose values on the command line are text, whatever they look like."""
PLACEMENT = ("jobs", "out", "cluster", "shard")
"""Keys that say where a run happens, and change none of its numbers."""
DEFAULTS = {"seed": 1, "replicates": 1000, "precision": None}
"""Keys of a run that a grid may also set."""

_GROUPS = ("grid", "cluster")
_PRIMARY = "simstudy_run"
_HYDRAS_OWN = ("hydra", "_dummy_empty_config_.yaml")
_UNUSED_BY_US = ("help", "hydra_help", "hydra_logging", "job_logging", "launcher", "sweeper")
_TOKEN = "\0token "
_PACKAGE_LINE = re.compile(r"\A(?:\s*#.*\n)*?\s*#\s*@package[ \t]+(\S+)")

Source = Path | Mapping[str, Any] | None
"""A grid file, a run folder, its config.yaml, a grid as a mapping, or None for `+grid=NAME`."""


@dataclass
class Composed:
    config: dict[str, Any]
    subject: str
    """What to call it in a message."""
    command: str
    folders: list[Path] = field(default_factory=list)
    """Those of the grid's files, against which their relative paths are resolved."""
    is_stored: bool = False
    """Whether it is a run folder's, which means just what it meant when it ran."""


def compose(
    source: Source,
    overrides: Sequence[Override],
    config_dirs: Sequence[Path],
    now: datetime | None = None,
) -> Composed:
    """`now` is the time that `${now:...}` gives, which the runs of one command share."""
    for folder in config_dirs:
        if not folder.is_dir():
            raise InputError(f"--config-dir {folder}: there is no such folder")
    composer = _Composer(Library(config_dirs))
    chosen = [one for one in overrides if composer.chooses_file(one)]
    config = composer.compose(source, chosen, [one.key for one in overrides if "." not in one.key])
    for override in overrides:
        if override not in chosen:
            apply(config, override)
    config = _resolve(config, composer.subject, now)

    words = [str(source)] if isinstance(source, Path) else []
    words += [word for folder in config_dirs for word in ("--config-dir", str(folder))]
    words += [one.word for one in overrides if one.key.partition(".")[0] not in PLACEMENT]
    command = "" if isinstance(source, Mapping) else shlex.join(["simstudy", *words])
    return Composed(config, composer.subject, command, composer.folders, composer.is_stored)


class _Composer:
    def __init__(self, library: Library) -> None:
        self.subject = "the grid"
        self.folders: list[Path] = []
        self.is_stored = False
        self._library = library
        self._stored: dict[str, tuple[dict[str, Any], str | None]] = {}
        self._choices = {"cluster": "local"}
        self._defaults: dict[str, Any] = {}
        self._hidden: list[Any] = []

    def chooses_file(self, override: Override) -> bool:
        is_group = override.key in _GROUPS or self._library.is_group(override.key)
        return is_group and not override.deletes and not isinstance(override.value, dict | list)

    def compose(self, source: Source, chosen: list[Override], keys: list[str]) -> dict[str, Any]:
        for override in chosen:
            self._choices[override.key] = str(override.value)
        name = self._choices.get("grid", "")
        if source is not None and name:
            raise InputError(f"+grid={name} and {source} both give a study; keep one of them")
        if name.lower().endswith(SUFFIXES):
            if Path(name).is_file():
                source = Path(name)
            else:
                name = self._choices["grid"] = name.rpartition(".")[0]
        saved = self._adopt(source) if source is not None else {}
        if source is None and not name:
            names = ", ".join(self._library.options("grid"))
            typos = [key for key in keys if nearest(key, ["grid"])]
            hint = f"{unknown('key', typos[0], ['grid'])} " if typos else ""
            raise InputError(f"{hint}Choose a study with +grid=NAME; there are {names}")
        for group, option in self._choices.items():
            self._load(f"{group}/{option}")
        config = self._restored(self._by_hydra())
        defaults = escaped({"name": name, **self._defaults})
        config = merged(config, saved)
        return config | {key: value for key, value in defaults.items() if not config.get(key)}

    def _adopt(self, source: Path | Mapping[str, Any]) -> dict[str, Any]:
        """Take a grid from outside the library. Returns a saved config, if that is what it is."""
        self._choices["grid"] = "_given"
        if isinstance(source, Mapping):
            self._defaults["name"] = "study"
            self._stored["grid/_given"] = (plain(source), None)
            return {}
        path = source / "config.yaml" if source.is_dir() else source
        self.subject, self._defaults["name"] = str(path), path.stem
        content, package = self._read(path, "grid")
        if package or not isinstance(content.get("grid"), dict):
            self._stored["grid/_given"] = (content, package)
            return {}
        del self._choices["grid"]
        if not (path.parent / "shards").is_dir():
            return content
        self._defaults["out"], self.is_stored = str(path.parent), True
        stored: dict[str, Any] = escaped(content)
        return stored

    def _load(self, name: str) -> None:
        if name in self._stored:
            return
        group, _, option = name.rpartition("/")
        path = self._library.find(name)
        if path is None:
            known = self._library.options(group)
            where = f"; your own goes in conf/{name}.yaml" if group in _GROUPS else ""
            message = unknown(group or "config", option, known)
            raise InputError(message + where * (not message.endswith("?")))
        if name == f"grid/{self._choices.get('grid')}":
            self.subject = f"grid {option}" if path.is_relative_to(PACKAGED) else str(path)
        content, package = self._read(path, group)
        if group == "cluster":
            packaged = PACKAGED / f"{name}.yaml"
            content = merged(read_yaml(packaged) if packaged.exists() else {}, content)
            if "setup" in content:
                content["setup"] = as_list(content["setup"])
        self._stored[name] = (content, package)

    def _read(self, path: Path, group: str) -> tuple[dict[str, Any], str | None]:
        text = read_text(path, MAX_BYTES)
        if group.startswith("grid"):
            self.folders.append(path.parent)
        package = _PACKAGE_LINE.match(text)
        return parse_yaml(text, str(path)), package[1] if package else None

    def _lightened(self, value: Any) -> Any:
        """With tokens for what Hydra never merges: lists, which it is slow to copy, and text with
        `${`, which it would refuse if it is TeX."""
        if isinstance(value, dict):
            return {k: v if k == "defaults" else self._lightened(v) for k, v in value.items()}
        if isinstance(value, list) or "${" in str(value):
            self._hidden.append(value)
            return f"{_TOKEN}{len(self._hidden) - 1}"
        return value

    def _restored(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {key: self._restored(entry) for key, entry in value.items()}
        if isinstance(value, str) and value.startswith(_TOKEN):
            return plain(self._hidden[int(value.removeprefix(_TOKEN))])
        return value

    def _by_hydra(self) -> dict[str, Any]:
        primary = read_yaml(PACKAGED / "config.yaml")
        unused = [{f"override hydra/{group}": None} for group in _UNUSED_BY_US]
        primary["defaults"] = ["_self_", *({g: o} for g, o in self._choices.items()), *unused]
        while True:
            try:
                with _private_hydra() as store:
                    store.store(_PRIMARY, primary)
                    for name, (content, package) in self._stored.items():
                        group, _, option = name.rpartition("/")
                        light = self._lightened(content)
                        store.store(f"{option}.yaml", light, group or None, package)
                    config: Any = OmegaConf.to_container(hydra.compose(_PRIMARY))
                    return config
            except MissingConfigException as error:
                # A file's own `defaults` name it.
                name = str(error.missing_cfg_file).removesuffix(".yaml")
                if name in self._stored:
                    raise _explained(error, self.subject) from None
                self._load(name)
            except RecursionError:
                raise InputError(f"{self.subject}: its `defaults` include themselves") from None
            except (HydraException, OmegaConfBaseException, ValueError, AssertionError) as error:
                raise _explained(error, self.subject) from None


@contextmanager
def _private_hydra() -> Iterator[ConfigStore]:
    """The caller may be a Hydra application, whose global state must come through unchanged."""
    store, state = ConfigStore.instance(), GlobalHydra.instance()
    outer_hydra, state.hydra = state.hydra, None
    try:
        # This package has no configs. Without one, Hydra would take 0.1 s to find its caller.
        with (
            hydra.initialize_config_module(__package__, version_base="1.3"),
            warnings.catch_warnings(),
        ):
            warnings.simplefilter("ignore")
            outer_repo = store.repo
            store.repo = {k: v for k, v in outer_repo.items() if k in _HYDRAS_OWN}
            try:
                yield store
            finally:
                store.repo = outer_repo
    finally:
        GlobalHydra.instance().hydra = outer_hydra


def _resolve(config: dict[str, Any], subject: str, now: datetime | None) -> dict[str, Any]:
    """With references filled in, and with the value that each key of a run will have."""
    grid = config["grid"] if isinstance(config.get("grid"), dict) else {}
    fallbacks: dict[str, list[Any]] = {"out": ["runs/${name}"]}
    for key, default in DEFAULTS.items():
        is_in_grid = grid.get(key) not in (None, f"${{{key}}}")
        fallbacks[key] = ([f"${{grid.{key}}}"] if is_in_grid else []) + [default]
    try:
        config = resolve(config, fallbacks, now)
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None
    # So that the saved config has one value of each.
    grid = config["grid"] if isinstance(config.get("grid"), dict) else {}
    return config | {"grid": {key: value for key, value in grid.items() if key not in DEFAULTS}}


def _explained(error: Exception, subject: str) -> InputError:
    key = getattr(error, "full_key", None)
    cause = (str(error).strip() or type(error).__name__).splitlines()[0]
    return InputError(f"{subject}: {f'{key}: ' if key else ''}{cause}")
