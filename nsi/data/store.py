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
    """A folder of named files, on disk or in memory."""

    @abstractmethod
    def __contains__(self, name: str) -> bool:
        """Whether there is a file of this name."""

    @abstractmethod
    def within(self, folder: str) -> "Store":
        """The store of a subfolder, which need not exist yet."""

    @abstractmethod
    def names(self) -> list[str]:
        """The names of the files in this folder, without those in subfolders."""

    @abstractmethod
    def read(self, name: str) -> bytes:
        """Read a file's bytes."""

    @abstractmethod
    def write(self, name: str, content: bytes) -> None:
        """Write a file whole or not at all, replacing any of that name."""

    @abstractmethod
    def remove(self, name: str) -> None:
        """Remove a file, if it is there."""

    @abstractmethod
    def matrix(self, name: str) -> "ndarray":
        """A stored matrix, read-only and not copied."""

    @abstractmethod
    def write_matrix(self, name: str, values: "ndarray") -> None:
        """Store a matrix. It may not be copied, so the caller must leave it unchanged."""

    def json(self, name: str) -> Any:
        """Read a JSON file."""
        return json.loads(self.read(name))

    def write_json(self, name: str, content: Any, indent: int | None = 1) -> None:
        """Write a JSON file. Paths and numpy values become their plain equivalents."""
        self.write(name, json_text(content, indent).encode())


class Folder(Store):
    """A store on disk."""

    def __init__(self, path: str | Path) -> None:
        """Use the folder at `path`, which is made at the first write."""
        self.path = Path(path)

    def __str__(self) -> str:
        """The folder's path."""
        return str(self.path)

    def __contains__(self, name: str) -> bool:
        """Whether the folder has a file of this name."""
        return (self.path / name).is_file()

    def within(self, folder: str) -> "Folder":
        """The store of a subfolder."""
        return Folder(self.path / folder)

    def names(self) -> list[str]:
        """The sorted names of the folder's files."""
        return sorted(path.name for path in self.path.iterdir() if path.is_file())

    def read(self, name: str) -> bytes:
        """Read a file's bytes."""
        return (self.path / name).read_bytes()

    def write(self, name: str, content: bytes) -> None:
        """Write a file by an atomic rename."""
        with atomic_path(self.path / name) as path:
            path.write_bytes(content)

    def remove(self, name: str) -> None:
        """Delete a file, if it is there."""
        (self.path / name).unlink(missing_ok=True)

    def matrix(self, name: str) -> "ndarray":
        """Map a .npy file into memory, read-only."""
        import numpy as np

        return np.load(self.path / name, mmap_mode="r")

    def write_matrix(self, name: str, values: "ndarray") -> None:
        """Write a .npy file by an atomic rename."""
        import numpy as np

        with atomic_path(self.path / name) as path:
            np.save(path, values)


class Memory(Store):
    """A store in a dictionary of contents by path, which its subfolders share."""

    def __init__(self, files: dict[PurePosixPath, Any] | None = None, folder: str = "") -> None:
        """Start an empty store, or look at one `folder` of another store's `files`."""
        self._files = {} if files is None else files
        self._folder = PurePosixPath(folder)

    def __contains__(self, name: str) -> bool:
        """Whether something is stored under this name."""
        return self._folder / name in self._files

    def within(self, folder: str) -> "Memory":
        """The store of a subfolder, on the same dictionary."""
        return Memory(self._files, str(self._folder / folder))

    def names(self) -> list[str]:
        """The sorted names of the entries directly in this folder."""
        return sorted(path.name for path in self._files if path.parent == self._folder)

    def read(self, name: str) -> bytes:
        """The bytes that are stored under this name."""
        return self._files[self._folder / name]

    def write(self, name: str, content: bytes) -> None:
        """Store bytes under this name."""
        self._files[self._folder / name] = content

    def remove(self, name: str) -> None:
        """Forget an entry, if it is there."""
        self._files.pop(self._folder / name, None)

    def matrix(self, name: str) -> "ndarray":
        """A read-only view of a stored matrix."""
        values = self._files[self._folder / name].view()
        values.flags.writeable = False
        return values

    def write_matrix(self, name: str, values: "ndarray") -> None:
        """Keep the matrix itself, without a copy."""
        self._files[self._folder / name] = values


def as_store(place: str | Path | Store) -> Store:
    """The store for a folder's path, or else the store that is given."""
    return place if isinstance(place, Store) else Folder(place)
