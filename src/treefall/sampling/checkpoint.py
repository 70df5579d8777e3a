"""Saving a run's counts, to resume it or to take it further. docs/hardware.md gives the format."""

import hashlib
import json
import warnings
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from treefall.circuit.graph import Circuit
from treefall.errors import TreefallError, UsageError
from treefall.files import PathLike, check_output, write_atomically
from treefall.sampling.ledger import Tally
from treefall.sampling.stream import STREAM_VERSION
from treefall.settings import MAX_TRIALS, Settings

_FORMAT = "treefall-checkpoint"
_VERSION = 1
_SAVE_EVERY = 2.0  # seconds


class Checkpoint:
    """The file of one run: one circuit with its roots, and one seed."""

    def __init__(self, path: PathLike, circuit: Circuit, settings: Settings) -> None:
        self._path = Path(path)
        self._roots = len(circuit.roots)
        self._settings = settings
        self._model = _fingerprint(circuit)
        self._saved_trials = 0
        self._saved_at = perf_counter()
        self._has_warned = False

    def resume(self) -> Tally:
        """The counts so far. A new file is written at once, so that a bad path fails before any work."""
        check_output(self._path)
        if self._path.exists():
            tally = self._read()
        else:
            tally = Tally.empty(self._roots)
            self._write(tally)
        self._saved_trials = tally.trials
        return tally

    def save_if_due(self, tally: Tally) -> None:
        if perf_counter() - self._saved_at >= _SAVE_EVERY:
            self.save(tally)

    def save(self, tally: Tally) -> None:
        """A save that fails costs a warning, not the run; the file keeps what it had."""
        self._saved_at = perf_counter()
        if tally.trials == self._saved_trials:
            return
        try:
            self._write(tally)
        except TreefallError as error:
            if not self._has_warned:
                message = (
                    f"{error}; the run goes on, but the checkpoint has only {self._saved_trials:,} trials"
                )
                warnings.warn(message, RuntimeWarning, stacklevel=1)
            self._has_warned = True
        else:
            self._saved_trials, self._has_warned = tally.trials, False

    def _write(self, tally: Tally) -> None:
        fields = {
            "format": _FORMAT,
            "version": _VERSION,
            "model": self._model,
            "seed": self._settings.seed,
            "stream": STREAM_VERSION,
            "ranges": [[0, tally.trials]],
            "hits": tally.hits.tolist(),
        }
        write_atomically(self._path, json.dumps({**fields, "checksum": _checksum(fields)}) + "\n")

    def _read(self) -> Tally:
        fields = self._parse()
        if fields.get("stream") != STREAM_VERSION:
            raise self._refusal(f"was drawn from stream {fields.get('stream')}, and this is {STREAM_VERSION}")
        if fields.get("model") != self._model:
            raise self._refusal(
                "is for another model, or for other targets, values or a different mission time"
            )
        if fields.get("seed") != self._settings.seed:
            raise self._refusal(f"was made with --seed {fields.get('seed')}, not {self._settings.seed}")
        match fields:
            case {"ranges": [[0, int(trials)]], "hits": list(hits)} if (
                0 <= trials <= MAX_TRIALS
                and len(hits) == self._roots
                and all(type(count) is int and 0 <= count <= trials for count in hits)
            ):
                if trials > (self._settings.trials or MAX_TRIALS):
                    raise self._refusal(f"already holds {trials:,} trials, more than --trials asks for")
                return Tally(trials, np.array(hits, np.int64))
        raise self._refusal("is damaged: its counts make no sense")

    def _parse(self) -> dict[str, Any]:
        if not self._path.is_file():
            raise self._refusal("is not an ordinary file")
        try:
            fields = json.loads(self._path.read_bytes())
        except OSError as error:
            raise TreefallError(f"{self._path}: cannot be read: {error.strerror or error}") from error
        except (ValueError, RecursionError):
            raise self._refusal("is damaged, or is not a checkpoint") from None
        if not isinstance(fields, dict) or fields.get("format") != _FORMAT:
            raise self._refusal("is not a checkpoint")
        if isinstance(fields.get("version"), int) and fields["version"] > _VERSION:
            raise self._refusal(f"has format version {fields.get('version')}, which needs a newer treefall")
        if fields.pop("checksum", None) != _checksum(fields):
            raise self._refusal("is damaged: its checksum does not match")
        return fields

    def _refusal(self, reason: str) -> UsageError:
        return UsageError(
            f"{self._path}: {reason}. It is left as it is; give --checkpoint another file to start afresh"
        )


def _checksum(fields: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(fields, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def _fingerprint(circuit: Circuit) -> str:
    digest = hashlib.sha256()
    integers = circuit.origin, circuit.threshold, circuit.start, circuit.inputs, circuit.roots
    for array in (circuit.p.astype("<f8"), circuit.q.astype("<f8"), *(one.astype("<i4") for one in integers)):
        digest.update(len(array).to_bytes(8, "little") + array.tobytes())
    return digest.hexdigest()
