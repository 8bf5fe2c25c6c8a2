"""Where a study's files are kept: in a folder, or in memory under the same paths.

Both hold the same bytes, so a study in memory gives the very numbers that the workflow does.
"""

import json
from abc import ABC, abstractmethod
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any

from nsi.data.files.atomic import atomic_path, json_text

if TYPE_CHECKING:  # a download has no use for numpy
    from numpy import ndarray


class Store(ABC):
    @abstractmethod
    def __contains__(self, name: str) -> bool: ...

    @abstractmethod
    def within(self, folder: str) -> "Store": ...

    @abstractmethod
    def names(self) -> list[str]:
        """The names of the files in this folder, without those in subfolders."""

    @abstractmethod
    def read(self, name: str) -> bytes: ...

    @abstractmethod
    def write(self, name: str, content: bytes) -> None: ...

    @abstractmethod
    def remove(self, name: str) -> None:
        """Remove a file, if it is there."""

    @abstractmethod
    def matrix(self, name: str) -> "ndarray":
        """A stored matrix, read-only and not copied."""

    @abstractmethod
    def write_matrix(self, name: str, values: "ndarray") -> None: ...

    def json(self, name: str) -> Any:
        return json.loads(self.read(name))

    def write_json(self, name: str, content: Any, indent: int | None = 1) -> None:
        self.write(name, json_text(content, indent).encode())


class Folder(Store):
    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)

    def __str__(self) -> str:
        return str(self.path)

    def __contains__(self, name: str) -> bool:
        return (self.path / name).is_file()

    def within(self, folder: str) -> "Folder":
        return Folder(self.path / folder)

    def names(self) -> list[str]:
        return sorted(path.name for path in self.path.iterdir() if path.is_file())

    def read(self, name: str) -> bytes:
        return (self.path / name).read_bytes()

    def write(self, name: str, content: bytes) -> None:
        with atomic_path(self.path / name) as path:
            path.write_bytes(content)

    def remove(self, name: str) -> None:
        (self.path / name).unlink(missing_ok=True)

    def matrix(self, name: str) -> "ndarray":
        import numpy as np

        return np.load(self.path / name, mmap_mode="r")

    def write_matrix(self, name: str, values: "ndarray") -> None:
        import numpy as np

        with atomic_path(self.path / name) as path:
            np.save(path, values)


class Memory(Store):
    def __init__(self, files: dict[PurePosixPath, Any] | None = None, folder: str = "") -> None:
        self._files, self._folder = {} if files is None else files, PurePosixPath(folder)

    def __contains__(self, name: str) -> bool:
        return self._folder / name in self._files

    def within(self, folder: str) -> "Memory":
        return Memory(self._files, str(self._folder / folder))

    def names(self) -> list[str]:
        return sorted(path.name for path in self._files if path.parent == self._folder)

    def read(self, name: str) -> bytes:
        return self._files[self._folder / name]

    def write(self, name: str, content: bytes) -> None:
        self._files[self._folder / name] = content

    def remove(self, name: str) -> None:
        self._files.pop(self._folder / name, None)

    def matrix(self, name: str) -> "ndarray":
        values = self._files[self._folder / name].view()
        values.flags.writeable = False
        return values

    def write_matrix(self, name: str, values: "ndarray") -> None:
        self._files[self._folder / name] = values


def as_store(place: str | Path | Store) -> Store:
    return place if isinstance(place, Store) else Folder(place)
