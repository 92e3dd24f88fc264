"""A lock on S3: an object made by a conditional write, which lapses unless it is renewed."""

from __future__ import annotations

import threading
import uuid
from contextlib import suppress
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import Any

from cpfr_batch.core.errors import InputError

RENEWALS_PER_LEASE = 5
# What S3 answers when another writer came first, or the object has gone since.
_LOST_RACE_CODES = "PreconditionFailed", "ConditionalRequestConflict", "NoSuchKey", "404"


class Lease:
    """A lock held as an S3 object, which others may take over after `seconds` without renewal.

    Its age is judged by the server's clock, so machines need not agree on the time.
    """

    def __init__(self, path: Path, seconds: float) -> None:
        self._path: Any = path
        self._seconds = seconds
        self._holder = uuid.uuid4().hex
        self._guard = threading.Lock()
        self._released = threading.Event()

    def try_acquire(self) -> bool:
        """Take the lease if it is free or has lapsed, and return whether we now hold it.

        A background thread then renews it until it is released.
        """
        if not self._write(IfNoneMatch="*"):
            found = self._call("head_object")
            if found is None:
                return False
            if not self._is_ours(found) and not (
                _has_lapsed(found) and self._write(IfMatch=found["ETag"])
            ):
                return False
        threading.Thread(target=self._keep_renewed, daemon=True).start()
        return True

    def confirm(self) -> None:
        """Renew the lease, or raise TimeoutError if it is no longer ours."""
        with self._guard:
            found = self._call("head_object")
            if not (found and self._is_ours(found) and self._write(IfMatch=found["ETag"])):
                raise TimeoutError(
                    f"The lease on {self._path.parent} has lapsed, and another run has taken it. "
                    "Run again, or raise limits.lease_minutes."
                )

    def release(self) -> None:
        """Stop renewing the lease, and delete its object if it is still ours."""
        self._released.set()
        # If the deletion fails, the lease lapses by itself.
        with self._guard, suppress(Exception):
            if (found := self._call("head_object")) and self._is_ours(found):
                self._call("delete_object", IfMatch=found["ETag"])

    def _keep_renewed(self) -> None:
        while not self._released.wait(self._seconds / RENEWALS_PER_LEASE):
            # An error may be transient, and the run confirms the lease itself before it publishes.
            with suppress(Exception):
                self.confirm()

    def _is_ours(self, found: dict[str, Any]) -> bool:
        return bool(found["Metadata"].get("holder") == self._holder)

    def _write(self, **condition: str) -> bool:
        """Write the lease's object as ours if the S3 condition holds, and return whether it did."""
        about = {"holder": self._holder, "seconds": str(self._seconds)}
        # New content gives a new ETag, so nobody takes over a lease that has just been renewed.
        body = uuid.uuid4().hex.encode()
        return self._call("put_object", Body=body, Metadata=about, **condition) is not None

    def _call(self, method: str, **arguments: Any) -> dict[str, Any] | None:
        """Call an S3 method on the lease's object.

        Returns:
            The response, or None if the call's condition failed or the object does not exist.
        """
        bucket, key, _ = self._path.fs.split_path(self._path.path)
        try:
            return dict(self._path.fs.call_s3(method, Bucket=bucket, Key=key, **arguments))
        except OSError as fault:
            answer = getattr(fault.__cause__, "response", {}).get("Error", {}).get("Code")
            if answer in _LOST_RACE_CODES:
                return None
            if isinstance(fault, PermissionError | FileNotFoundError):
                raise InputError(
                    f"{self._path.parent} cannot be the output folder: {fault}. Check the bucket "
                    "and its rights."
                ) from None
            raise


def _has_lapsed(found: dict[str, Any]) -> bool:
    """Return whether a `head_object` response shows a lease older than its stated duration."""
    now = parsedate_to_datetime(
        found["ResponseMetadata"]["HTTPHeaders"]["date"].split("GMT")[0] + "GMT"
    )
    # Both times are in whole seconds, so their difference may be up to a second too long.
    age: float = (now - found["LastModified"]).total_seconds() - 1
    return age > float(found["Metadata"].get("seconds", 0))
