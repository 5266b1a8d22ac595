"""Result files. One is replaced whole or not at all, and only by a run with the same parameters."""

from __future__ import annotations

import contextlib
import csv
import hashlib
import io
import json
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from .._files import replacing
from .._version import __version__

Document = dict[str, Any]

_LONGEST_CHANGE = 200


class Format(NamedTuple):
    """A kind of result file. Every version up to `version` can be read.

    added: the parameters that an earlier version lacks, with the values that its runs had.
    """

    name: str
    version: int
    added: Mapping[str, Any] = {}


def document(
    kind: Format,
    parameters: dict[str, Any],
    rows: list[dict[str, Any]],
    version: str = __version__,
    fingerprints: Mapping[str, str] | None = None,
) -> Document:
    """`fingerprints` stand for the user's own code that the counts depend on, by name."""
    return {
        "format": kind.name,
        "format_version": kind.version,
        "otfsnoma_version": version,
        "complete": all(row["complete"] for row in rows),
        "parameters": parameters,
        **({} if fingerprints is None else {"fingerprints": dict(fingerprints)}),
        "rows": rows,
    }


def fingerprint(parameters: dict[str, Any]) -> str:
    """A short name that tells runs apart."""
    return hashlib.sha256(json.dumps([__version__, parameters], sort_keys=True).encode()).hexdigest()[:8]


def write_json(path: Path, content: Document) -> None:
    write(path, (json.dumps(content, indent=1) + "\n").encode())


def checkpoint(path: Path, kind: Format, content: Document) -> None:
    """Write a run's counts so far, unless another run has taken the file in the meantime."""
    if path.exists():
        with reading(path, kind) as stored:
            check_same_run(stored, content["parameters"], content.get("fingerprints"))
    write_json(path, content)


def write_csv(path: Path, content: Document) -> None:
    """Write a line for each row, with the parameters that the row does not itself give."""
    shared = {key: content[key] for key in ("format", "format_version", "otfsnoma_version")}
    shared.update(content["parameters"])
    text = io.StringIO()
    writer = csv.DictWriter(text, {**content["rows"][0], **shared})
    writer.writeheader()
    for row in content["rows"]:
        writer.writerow({key: _cell(value) for key, value in {**shared, **row}.items()})
    write(path, text.getvalue().encode())


def write(path: Path, data: bytes) -> None:
    try:
        if not (folder := path.resolve().parent).exists():
            folder.mkdir(parents=True, exist_ok=True)
        with replacing(path) as file:
            file.write(data)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


@contextlib.contextmanager
def reading(path: Path, kind: Format) -> Iterator[Document]:
    """Yield a file's content. A fault that the block finds in it is reported with the file's name."""
    data = path.read_bytes()
    try:
        content = json.loads(data)
        if not isinstance(content, dict) or content.get("format") != kind.name:
            raise ValueError(f"its format is not {kind.name}")
        if (version := content["format_version"]) not in range(1, kind.version + 1):
            raise ValueError(f"its format_version is {version!r}, and this release reads up to {kind.version}")
        content["parameters"] = {**kind.added, **content["parameters"]}
        yield content
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"cannot use the results in {path}: {cause}") from None


def check_same_run(
    content: Document, parameters: dict[str, Any], fingerprints: Mapping[str, str] | None = None
) -> None:
    """Refuse to carry on from counts that other parameters or other code made."""
    stored = {"otfsnoma_version": content["otfsnoma_version"], **content["parameters"]}
    wanted = json.loads(json.dumps({"otfsnoma_version": __version__, **parameters}))
    changes = [_change(key, stored[key], value) for key, value in wanted.items() if stored[key] != value]
    # A function that failed before its first count may be mended.
    before = content.get("fingerprints", {}) if any(row["frames"] for row in content["rows"]) else {}
    changes += [
        f"another version of {name}" for name, now in (fingerprints or {}).items() if before.get(name, now) != now
    ]
    if changes:
        raise ValueError(f"they are for {'; '.join(changes)}. Choose another output, or remove that one")


def check_unclaimed(record: Path, others: Iterable[Path]) -> None:
    """Refuse to write over files that did not come with this JSON file."""
    for path in others:
        if path.is_dir() or (path.exists() and not record.exists()):
            raise ValueError(f"{path} exists and is not from this run. Choose another output, or remove it")


def _change(key: str, stored: Any, wanted: Any) -> str:
    text = f"{key} {stored}, not {wanted}"
    return text if len(text) <= _LONGEST_CHANGE else f"other values of {key}"


def _cell(value: Any) -> Any:
    return " ".join(map(str, value)) if isinstance(value, tuple | list) else value
