"""`--options FILE.toml` gives options under their long names. docs/reference/settings.md describes the file.

Its values become the defaults of the command's own options, so a flag overrides them. The files in
qhft/settings/ go by their names, and hold the settings that the manual quotes.
"""

import functools
import inspect
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any, NamedTuple, get_type_hints

from typer import Context, Option

from qhft import files
from qhft.cli.options import declaring, options_from
from qhft.errors import InputError, naming, note, suggestion

FORMAT = 1
VERSION_KEY = "qhft_options"
NAMED = {path.stem: path for path in sorted((Path(__file__).parents[1] / "settings").glob("*.toml"))}
_NO_KEYS = ("--options", "--help")
# In `plot` this flag picks among stored counts, so it is not the experiment's option of that name.
_OTHER_MEANINGS = {("plot", "basis")}


class _Key(NamedTuple):
    """A key stands for an option of a command. It `is_negated` if it is such as `no-reset`."""

    option: Any
    kind: type  # of one value
    is_negated: bool


def _keys(command: Any) -> Iterator[tuple[str, _Key]]:
    """Yields the keys that a command takes, which are its long flags without their dashes."""
    hints = get_type_hints(command.callback)
    for option in command.params:
        kind = next((kind for kind in (int, float) if hints[option.name] in (kind, kind | None)), str)
        for flag in (*option.opts, *option.secondary_opts):
            if flag.startswith("--") and flag not in _NO_KEYS and (command.name, flag[2:]) not in _OTHER_MEANINGS:
                yield flag[2:], _Key(option, kind, flag in option.secondary_opts)


def _is_built_in(key: str, value: str) -> bool:
    """Says whether the value is a name that qhft knows for this key. Such a name wins over a file."""
    from qhft.building.finding_noise import EXAMPLES
    from qhft.building.finding_schemes import is_built_in
    from qhft.codes.named import is_name
    from qhft.decoders.choices import DECODERS
    from qhft.noise.noise_models import model_names
    from qhft.protocols.ends import STARTS

    names = {"noise": (*model_names(), *EXAMPLES), "decoder": tuple(DECODERS), "start": STARTS}.get(key, ())
    return value in names or (key == "scheme" and is_built_in(value)) or (key == "code" and is_name(value))


def _located(key: str, value: str, metavar: str, folder: Path) -> str:
    """Returns the value of an option, with any path taken from the folder of the options file."""
    from qhft.formats import file_names

    if not ("FILE" in metavar or "CSV" in metavar) or value in ("", "-") or folder == Path():
        return value
    is_path = any(mark in value for mark in "./\\,") or (folder / value).exists() or Path(value).exists()
    if "NAME" in metavar and (not is_path or _is_built_in(key, value)):
        return value
    parts = file_names.parts(value, folder) if key == "code" else [value]
    return ",".join(str(folder / part) for part in parts)


def _text(name: str, key: _Key, value: object, folder: Path) -> str:
    """Returns one value as the text that would follow the flag, or refuses one of the wrong type."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise InputError(f"`{name}` is {str(value)[:40]}. Give one number, or one text in quotes.")
    if key.kind is int:
        if isinstance(value, str) or not float(value).is_integer():
            raise InputError(f"`{name}` is {value!r:.40}. Give a whole number, with no quotes.")
        return str(int(value))
    if key.kind is float and isinstance(value, str):
        raise InputError(f"`{name}` is {value!r:.40}. Give a number, with no quotes.")
    return _located(name, value, key.option.metavar or "", folder) if isinstance(value, str) else repr(value)


def _default(name: str, key: _Key, value: object, folder: Path) -> object:
    """Returns the default that a key and its value give to an option."""
    if key.option.is_flag:
        if not isinstance(value, bool):
            raise InputError(f"`{name}` is {value!r:.40}. Give true or false, with no quotes.")
        return value != key.is_negated
    if not key.option.multiple:
        return _text(name, key, value, folder)
    if value == []:
        raise InputError(f"`{name}` is an empty list. Give it a value, or remove it.")
    return [_text(name, key, item, folder) for item in (value if isinstance(value, list) else [value])]


def _defaults(context: Any, path: str) -> dict[str, object]:
    """Reads an options file, and returns its values for the command in hand, by the names of its parameters."""
    from qhft.formats import toml_file, versions

    if re.fullmatch(r"[\w-]+", path) and path not in NAMED and not Path(path).exists():
        raise InputError(
            f"No options are called {path!r}, and no file has that name.{suggestion(path, NAMED)} Give a file, or one "
            f"of {', '.join(NAMED)}."
        )
    text = files.decode(files.read_bytes(NAMED.get(path, path)))
    own = dict(_keys(context.command))
    known = {name for command in context.parent.command.commands.values() for name, _ in _keys(command)}
    defaults: dict[str, object] = {}
    unused = []
    with naming(path):
        content = toml_file.loads(text)
        version = content.pop(VERSION_KEY, FORMAT)
        if type(version) is not int or version < 1:
            raise InputError(f"`{VERSION_KEY}` is {version!r:.40}. Write {VERSION_KEY} = {FORMAT}, or leave it out.")
        versions.check_readable(version, FORMAT)
        for written, value in content.items():
            name = written.replace("_", "-")
            if name not in known:
                raise InputError(
                    f"Unknown key {written[:40]!r}.{suggestion(name, known)} The keys are the long options without "
                    "their dashes, as --help lists them."
                )
            if name not in own:
                unused.append(written)
            elif own[name].option.name in defaults:
                raise InputError(f"`{written}` sets an option that an earlier key has set. Keep one of them.")
            else:
                defaults[own[name].option.name] = _default(name, own[name], value, Path(path).parent)
    if not content:
        note(f"{path} holds no options, so it changes nothing.")
    if path in NAMED:
        flags = (f"--{key}" if value is True else f"--{key} {value}" for key, value in content.items())
        note(f"{path} stands for {' '.join(flags)}. Your own flags override those.")
    if unused:
        note(f"{path}: `qhft {context.command.name}` has no use for {', '.join(unused)}.")
    return defaults


class _Loaded(NamedTuple):
    """This is the path of an options file, with the context of the command whose defaults it has set."""

    path: str
    context: Any

    def note_keys_in(self, refusal: str) -> None:
        """Notes which options of a refusal come from the file, since advice on one that was not typed is puzzling."""
        from_file = options_from(self.context, "DEFAULT_MAP")
        keys = {flag: key for flag, key in _keys(self.context.command) if key.option.name in from_file}
        if named := [flag for flag in keys if re.search(rf"(--|`){flag}(?![\w-])", refusal)]:
            undoing = "".join(f" --no-{flag} undoes --{flag}." for flag in named if f"no-{flag}" in keys)
            note(f"{self.path} has a key for --{', --'.join(named)}.{undoing}")


def _load(context: Context, path: str | None) -> _Loaded | None:
    if path == "-":
        raise InputError("Standard input cannot hold the options. Put them in a file.")
    if path is None:
        return None
    context.default_map = _defaults(context, path)
    return _Loaded(path, context)


_OptionsFile = Annotated[
    str | None,
    Option(
        "--options",
        metavar="NAME|FILE",
        is_eager=True,
        callback=_load,
        help="Read options from a TOML file, whose keys are their long names. Flags override it. These settings "
        f"come with qhft: {', '.join(NAMED)}.",
    ),
]


def with_options_file(command: Callable[..., None]) -> Callable[..., None]:
    """Adds --options to a command, which itself sees only the values that the file gives its other options."""
    added = inspect.Parameter("options_file", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=_OptionsFile)
    parameters = [*inspect.signature(command).parameters.values(), added]

    @functools.wraps(command)
    def wrapper(options_file: _Loaded | None, **arguments: Any) -> None:
        try:
            command(**arguments)
        except InputError as error:
            if options_file:
                options_file.note_keys_in(str(error))
            raise

    return declaring(wrapper, parameters)
