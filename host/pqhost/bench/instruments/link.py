"""A SCPI connection over PyVISA whose every failure names the instrument."""

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Protocol, TypeVar

from pqhost.base.errors import InputError, import_extra

_MOST_ERRORS = 20
_SLOWEST_UPLOAD_BYTES_PER_S = 20_000

_Reply = TypeVar("_Reply")


class InstrumentError(InputError):
    def __init__(self, label: str, cause: str, remedy: str) -> None:
        super().__init__(f"{label} {cause}. {remedy}")


class Link(Protocol):
    label: str

    def write(self, command: str, payload: bytes = b"") -> None: ...
    def query(self, command: str) -> str: ...
    def close(self) -> None: ...


class VisaLink:
    """Opens the one resource that it is given. After a failed or interrupted exchange it connects afresh, because
    the old connection may hold half a command or a late reply."""

    def __init__(self, label: str, resource: str, timeout_s: float) -> None:
        self.label = f"{label} at {resource}"
        self._visa = import_extra("pyvisa", "bench")
        self._resource_name = resource
        self._timeout_s = timeout_s
        self._resource: Any = None
        self._in_step = False

    def write(self, command: str, payload: bytes = b"") -> None:
        message = command.encode("ascii") + payload + b"\n"
        if payload:
            self._exchange(command, lambda: self._upload(message))
        else:
            self._exchange(command, lambda: self._resource.write_raw(message))

    def query(self, command: str) -> str:
        reply = self._exchange(command, lambda: self._resource.query(command)).strip()
        return "".join(char if char.isprintable() else "?" for char in reply[:500])

    def close(self) -> None:
        resource, self._resource, self._in_step = self._resource, None, False
        if resource is not None:
            with suppress(Exception):  # a connection that is already broken
                resource.close()

    def _connect(self) -> None:
        self.close()
        timeout_ms = max(1, round(self._timeout_s * 1000))
        self._resource = self._visa.ResourceManager().open_resource(self._resource_name, open_timeout=timeout_ms)
        self._resource.timeout = timeout_ms
        self._resource.encoding = "latin-1"
        self._resource.read_termination = self._resource.write_termination = "\n"

    def _exchange(self, command: str, action: Callable[[], _Reply]) -> _Reply:
        try:
            if not self._in_step:
                self._connect()
            self._in_step = False
            result = action()
        except Exception as error:  # VISA backends raise anything, down to a bare Exception
            raise self._explain(command, error) from error
        self._in_step = True
        return result

    def _explain(self, command: str, error: Exception) -> InstrumentError:
        timeout = self._visa.constants.StatusCode.error_timeout
        if isinstance(error, TimeoutError) or getattr(error, "error_code", None) == timeout:
            cause = f"timed out after {self._timeout_s:g} s on {command.split()[0]}"
            return InstrumentError(self.label, cause, "Check its cable, or raise timeout_s in the bench file.")
        cause = f"cannot be reached ({' '.join(str(error).split())})"
        return InstrumentError(self.label, cause, "Check its power, its cable and its resource in the bench file.")

    def _upload(self, message: bytes) -> None:
        """PyVISA-py's socket writes have no timeout, so an instrument that stops reading would hang the run."""
        failures: list[Exception] = []
        resource = self._resource

        def send() -> None:
            try:
                resource.write_raw(message)
            except Exception as error:
                failures.append(error)

        sender = threading.Thread(target=send, daemon=True)
        sender.start()
        sender.join(self._timeout_s + len(message) / _SLOWEST_UPLOAD_BYTES_PER_S)
        if sender.is_alive():
            raise TimeoutError
        if failures:
            raise failures[0]


def raise_queued_errors(link: Link, query: str) -> None:
    """Empty a SCPI error queue, and raise what it held."""
    errors = []
    for _ in range(_MOST_ERRORS):
        reply = link.query(query)
        if reply.split(",")[0].strip() in ("0", "+0"):
            break
        errors.append(reply)
    if errors:
        cause = "reports " + "; ".join(dict.fromkeys(errors))
        raise InstrumentError(link.label, cause, "Check that the bench file has the right driver and outputs for it.")
