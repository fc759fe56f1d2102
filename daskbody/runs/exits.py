"""Each way in which a run can end: what the store records of it, and what the user is told."""

import errno
import shlex
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from daskbody.core.errors import InputError, RunError
from daskbody.runs.driver import Driver
from daskbody.runs.signals import Stopped

_NO_SPACE = (errno.ENOSPC, errno.EDQUOT)


@contextmanager
def before_the_store_is_ready(path: Path, outcome: str) -> Iterator[None]:
    """Explain an ending that leaves things as they were. `outcome` says so in a sentence."""
    try:
        yield
    except Stopped:
        raise
    except KeyboardInterrupt:
        raise Stopped(f"Stopped before the first step. {outcome}") from None
    except OSError as error:
        raise RunError(f"{_file_trouble(path, error)} {outcome}") from error


def finish(driver: Driver, path: Path) -> None:
    """Evolve a run whose store can be resumed. Unless it reaches its end, raise."""
    try:
        if not driver.evolve():
            raise KeyboardInterrupt
        driver.writer.attributes["status"] = "finished"
        driver.writer.commit_attributes()
    except KeyboardInterrupt:
        _record(driver, "stopped")
        raise Stopped(f"Stopped. {_how_to_resume(driver, path)}") from None
    except OSError as error:
        if not driver.writer.lock.held:
            raise RunError(f"This run has lost {path}: it was moved, or another run took it over.") from error
        _record(driver, "failed", trouble := _file_trouble(path, error))
        raise RunError(f"{trouble} {_how_to_resume(driver, path)}") from error
    except (RunError, InputError) as error:
        _record(driver, "failed", str(error))
        raise RunError(f"{error} {_what_is_kept(driver, path)}") from None
    except Exception as error:
        _record(driver, "failed", f"{type(error).__name__}: {error}")
        raise


def _record(driver: Driver, status: str, failure: str | None = None) -> None:
    driver.writer.attributes["status"] = status
    if failure:
        driver.writer.attributes["failure"] = failure
    with suppress(OSError):  # the store then reads as that of a killed run
        driver.writer.lock.renew_scratch()
        driver.writer.commit_attributes()


def _file_trouble(path: Path, error: OSError) -> str:
    if error.errno in _NO_SPACE:
        return f"The disk of {path} is full, or your quota on it is. Free some space."
    return f"{path} could not be written or read: {error}."


def _what_is_kept(driver: Driver, path: Path) -> str:
    return f"{path} keeps its snapshots, and a checkpoint at {driver.saved_time:.6g} Gyr."


def _how_to_resume(driver: Driver, path: Path) -> str:
    return (
        f"The checkpoint is at {driver.saved_time:.6g} of {driver.config.time.end:.6g} Gyr. "
        f"Go on with: daskbody resume {shlex.quote(str(path))}"
    )
