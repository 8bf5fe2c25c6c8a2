"""The HTTP client: downloading an address with retries, resumption and time-outs."""

import re
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from typing import TypeVar
from urllib.parse import urlsplit

import requests
import urllib3
from isal import igzip
from tqdm import tqdm

from nsi.data.errors import ExplainedError
from nsi.data.files.atomic import atomic_path
from nsi.data.files.formats import NoTableError, WebPageError
from nsi.data.files.stream import BLOCK_BYTES, DECOMPRESSION_ERRORS, GZIP_MAGIC
from nsi.data.settings import DownloadSettings, LimitError, Limits
from nsi.errors import InputError

FIRST_PAUSE = 0.5  # seconds before the first retry; doubled for each further one
LONGEST_PAUSE = 30.0  # seconds, even if the server asks for more
PATIENCE = 35.0  # seconds without any reply, over all tries, after which a host is unreachable
BRIEF_PATIENCE = 4.0  # the same for a file that the run can do without
_CONNECT_TIMEOUT = 8.0  # seconds for one connection, so that several tries fit in PATIENCE
_MOST_PAGE_BYTES = 4 << 20  # read of a listing or a record, which is held in memory
_LEAST_ADVANCE = 100  # bytes by which a broken transfer has to get further, not to count as a try
# Only checksums inside a file would reveal two halves that come from different versions of it.
_RESUMABLE_SUFFIXES = (".gz", ".bz2", ".xz", ".tgz", ".tar", ".zip", ".xlsx")
_NETWORK_ERRORS = (requests.RequestException, urllib3.exceptions.HTTPError, TimeoutError)

T = TypeVar("T")


class DownloadError(InputError):
    """A failure to get a usable file from an address."""

    def __init__(self, address: str, cause: str, pause: float = 0) -> None:
        """`cause` ends the message, and `pause` is the seconds that the server asks us to wait."""
        super().__init__(f"Could not download {address}: {cause}.")
        self.address = address
        self.pause = pause


class UnreachableError(DownloadError):
    """The server sent no reply at all."""


class AbsentError(DownloadError):
    """The server answered 404 each time. Any other error leaves open whether the file is there."""


class RefusedError(DownloadError):
    """A reply that asking again will not change."""


class Client:
    """An HTTP client that retries, with one connection pool. Proxies come from the environment."""

    def __init__(self, settings: DownloadSettings, limits: Limits) -> None:
        """Open a session. `limits` bound the size of what it downloads."""
        self.settings = settings
        self.limits = limits
        self.brief = False  # set it to give up soon on a silent server, if a run can do without
        self._has_had_reply = False
        self._session = requests.Session()

    def close(self) -> None:
        """Close the connections."""
        self._session.close()

    def pause(self, attempt: int, at_least: float = 0) -> None:
        """Back off after the failure of try number `attempt`, counted from 0."""
        time.sleep(min(max(FIRST_PAUSE * 2 ** min(attempt, 16), at_least), LONGEST_PAUSE))

    def read_page(self, address: str, mark: str = "", absent_retries: int | None = None) -> bytes:
        """Read a small page. One that lacks the text `mark` is taken for a busy server's notice."""

        def read(wait: float) -> bytes:
            """Make one try at reading the page."""
            with self._get_reply(address, {}, wait) as response:
                content = response.raw.read(_MOST_PAGE_BYTES, decode_content=True)
            if mark.encode() not in content:
                raise DownloadError(address, "the reply is another page than was asked for")
            return content

        return self._retry(address, read, absent_retries)

    def file_size(self, address: str) -> int | None:
        """A file's size, from a reply's headers. None if it is absent, or they do not say."""
        headers = {"Accept-Encoding": "identity", "Range": "bytes=0-0"}

        def ask(wait: float) -> int | None:
            """Make one try at learning the size."""
            with self._get_reply(address, headers, wait) as response:
                total = response.headers.get("Content-Range", "").rpartition("/")[2]
                length = total or response.headers.get("Content-Length", "")
            return int(length) if length.isdecimal() else None

        with suppress(AbsentError):
            return self._retry(address, ask)
        return None

    def save(
        self, address: str, partial: Path, check: Callable[[Path], None], absent_retries: int | None
    ) -> None:
        """Download to `partial`, going on from what it holds, until it passes `check`."""

        def transfer(wait: float) -> None:
            """Make one try at the download. A file that fails the check is deleted."""
            try:
                self._download_once(address, partial, wait)
                check(partial)
            except DownloadError:
                raise
            except InputError as error:
                partial.unlink(missing_ok=True)
                raise _rejection_error(address, partial, error) from None

        self._retry(address, transfer, absent_retries, partial)

    def _retry(
        self,
        address: str,
        action: Callable[[float], T],
        absent_retries: int | None = None,
        partial: Path | None = None,
    ) -> T:
        """Call `action` with the seconds that it may wait, until it succeeds or the tries run out.

        Tries are counted from the last one that got further into `partial` than any before it.
        GEO sends 404 for good files now and then. Those replies are counted apart from the rest,
        so that a single one among other faults is not believed.
        """
        if absent_retries is None:
            absent_retries = self.settings.retries
        furthest = _bytes_received(partial)
        is_hurried = self.brief and not self._has_had_reply
        patience = BRIEF_PATIENCE if is_hurried else max(PATIENCE, self.settings.timeout)
        deadline = time.monotonic() + patience
        attempt = absences = 0
        while True:
            try:
                return action(min(self.settings.timeout, max(deadline - time.monotonic(), 0.1)))
            except _NETWORK_ERRORS as error:
                failure = DownloadError(address, f"the transfer broke off ({_short_cause(error)})")
            except DownloadError as error:
                failure = error
            if (received := _bytes_received(partial)) >= furthest + _LEAST_ADVANCE:
                furthest, attempt, absences = received, 0, 0
            is_hopeless = attempt - absences >= self.settings.retries
            is_offline = self.brief and not self._has_had_reply  # probably: one more try, at once
            if isinstance(failure, AbsentError):
                is_hopeless = absences >= absent_retries
                absences += 1
            elif isinstance(failure, UnreachableError):
                is_late = time.monotonic() + FIRST_PAUSE * 2**attempt >= deadline
                is_hopeless = is_hopeless or is_late or (is_offline and attempt > 0)
            if is_hopeless or isinstance(failure, RefusedError):
                raise failure
            if not is_offline:
                self.pause(attempt, failure.pause)
            if not isinstance(failure, UnreachableError):
                deadline = time.monotonic() + patience
            attempt += 1

    def _get_reply(self, address: str, headers: dict[str, str], wait: float) -> requests.Response:
        """Send a GET and wait `wait` seconds for its headers. A bad status raises its error."""
        reply: Future[requests.Response] = Future()
        timeouts = (min(_CONNECT_TIMEOUT, wait), self.settings.timeout)

        def ask() -> None:
            """Send the request, and hand its reply or its error to the waiting thread."""
            try:
                reply.set_result(
                    self._session.get(address, headers=headers, stream=True, timeout=timeouts)
                )
            except Exception as error:
                reply.set_exception(error)

        # Socket time-outs cover neither a hanging name look-up nor a host's many addresses.
        threading.Thread(target=ask, daemon=True).start()
        try:
            response = reply.result(wait)
        except _NETWORK_ERRORS as error:
            cause = f"{urlsplit(address).hostname} cannot be reached ({_short_cause(error)})"
            raise UnreachableError(address, cause) from None
        self._has_had_reply = True
        status = response.status_code
        if status in (200, 206) or (status == 416 and "Range" in headers):
            return response
        response.close()
        cause = f"the server answered {status} {response.reason}"
        if status in (404, 410):
            raise AbsentError(address, cause)
        if status in (403, 408, 429) or status >= 500:
            pause = response.headers.get("Retry-After", "")
            raise DownloadError(address, cause, int(pause) if pause.isdecimal() else 0)
        raise RefusedError(address, cause)

    def _download_once(self, address: str, partial: Path, wait: float) -> None:
        """Download to `partial` with one request, resuming it if the format allows."""
        is_resumable = address.endswith(_RESUMABLE_SUFFIXES)
        offset = _bytes_received(partial) if is_resumable else 0
        headers = {"Accept-Encoding": "identity" if is_resumable else "gzip"}
        if offset:
            headers["Range"] = f"bytes={offset}-"
        with self._get_reply(address, headers, wait) as response:
            if response.status_code == 416:
                partial.unlink()  # it is as long as the file or longer, so it may be another
                self._download_once(address, partial, wait)
                return
            if response.status_code == 200:
                offset = 0
            elif not response.headers.get("Content-Range", "").startswith(f"bytes {offset}-"):
                partial.unlink(missing_ok=True)
                raise DownloadError(address, "the server sent another part than was asked for")
            self._write_body(response, address, partial, offset)
        if "gzip" in response.headers.get("Content-Encoding", ""):
            self._remove_content_encoding(partial, address.endswith((".gz", ".tgz")))

    def _write_body(
        self, response: requests.Response, address: str, partial: Path, offset: int
    ) -> None:
        """Write a reply's body to `partial` from byte `offset` on, with a progress bar."""
        length = response.headers.get("Content-Length", "")
        total = offset + int(length) if length.isdecimal() else None
        self.limits.check_bytes(total or 0, address)
        progress = tqdm(
            desc=partial.stem,
            total=total,
            initial=offset,
            unit="B",
            unit_scale=True,
            delay=1,
            mininterval=0.5,
        )
        with progress, partial.open("ab" if offset else "wb", buffering=0) as file:
            for chunk in response.raw.stream(1 << 16, decode_content=False):
                file.write(chunk)
                progress.update(len(chunk))
                self.limits.check_bytes(file.tell(), address)

    def _remove_content_encoding(self, partial: Path, is_gzip_file: bool) -> None:
        """Undo, in place, the gzip compression that the server added for the transfer."""
        try:
            with igzip.open(partial, "rb") as wire:
                # Some servers call a .gz file's own compression its content encoding.
                if is_gzip_file and wire.peek(2)[:2] != GZIP_MAGIC:
                    return
                with atomic_path(partial) as inner, inner.open("wb") as file:
                    while chunk := wire.read(BLOCK_BYTES):
                        file.write(chunk)
                        self.limits.check_bytes(file.tell(), partial.stem)
        except DECOMPRESSION_ERRORS as error:
            raise ExplainedError(
                f"{partial} is damaged: it fails to decompress ({error})."
            ) from None


def _bytes_received(partial: Path | None) -> int:
    """The size of an unfinished download; 0 if there is none."""
    return partial.stat().st_size if partial and partial.exists() else 0


def _rejection_error(address: str, partial: Path, error: InputError) -> InputError:
    """The error for a download that failed its check. Its type says whether to try again."""
    if isinstance(error, LimitError):
        return LimitError(str(error).replace(str(partial), address))
    if isinstance(error, WebPageError):
        kind = RefusedError if error.bot_check or error.verdict else DownloadError
        return kind(address, f"the reply is {error.content}")
    # Advice such as "Download it again" is left out: the caller gives its own.
    finding = error.finding if isinstance(error, ExplainedError) else str(error)
    cause = finding.replace(str(partial), "the reply").removesuffix(".")
    kind = RefusedError if isinstance(error, NoTableError) else DownloadError
    return kind(address, cause)


def _short_cause(error: Exception) -> str:
    """The few words that matter in requests' nested messages."""
    text = str(error)
    if isinstance(error, TimeoutError) or "timed out" in text:
        return "no reply in time"
    if isinstance(error, requests.exceptions.ProxyError):
        return "the proxy named in the environment failed"
    if "IncompleteRead" in text:
        return "the connection was cut"
    system_error = re.search(r"\[(?:Errno -?\d+|SSL[^\]]*)\] ([^'\")]+)", text)
    return system_error[1].strip() if system_error else text[:200]
