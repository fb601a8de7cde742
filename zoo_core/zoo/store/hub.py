"""Model folders on the Hugging Face Hub, through the client's public functions only."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from huggingface_hub import errors, get_token, hf_hub_download
from huggingface_hub.utils import validate_repo_id

from zoo.base.errors import ZooError, first_line
from zoo.store.hooks import HUB_PREFIX

_LOG_IN = "Run `hf auth login`, or set HF_TOKEN."


@dataclass(frozen=True)
class HubReference:
    """A repository on the Hub, as OWNER/REPO, and perhaps a branch, a tag or a commit of it."""

    repository: str
    revision: str | None = None

    @classmethod
    def parse(cls, text: str) -> "HubReference":
        """Read `[hf://]OWNER/REPO[@REVISION]`."""
        repository, at, revision = text.removeprefix(HUB_PREFIX).partition("@")
        repository = repository.removesuffix("/")
        if repository.count("/") != 1 or not all(repository.split("/")) or (at and not revision):
            raise ZooError(
                f"{text} is not a Hub reference. Write {HUB_PREFIX}OWNER/REPO[@REVISION]."
            )
        try:
            validate_repo_id(repository)
        except errors.HFValidationError as error:
            raise ZooError(f"{text} is not a Hub reference: {first_line(error)}.") from error
        return cls(repository, revision or None)

    def __str__(self) -> str:
        return HUB_PREFIX + self.repository + (f"@{self.revision}" if self.revision else "")


@contextmanager
def _quiet_client() -> Iterator[None]:
    """The client warns of every retry, and our one error says it all."""
    log = logging.getLogger("huggingface_hub")
    level = log.level
    log.setLevel(logging.ERROR if level == logging.WARNING else level)
    try:
        yield
    finally:
        log.setLevel(level)


def _download_failure(reference: HubReference, name: str, error: Exception) -> str:
    match error:
        case errors.GatedRepoError():
            return f"{reference} is gated. Accept its terms on its Hub page, and log in. {_LOG_IN}"
        case errors.RepositoryNotFoundError():
            return f"{reference} does not exist or is private. Check the name, or log in. {_LOG_IN}"
        case errors.RevisionNotFoundError():
            return f"{reference} has no such revision. Name a branch, a tag or a commit."
        case errors.LocalEntryNotFoundError():
            return f"cannot reach the Hub, and {reference} is not cached. Load it once online."
        case errors.HfHubHTTPError():
            status = error.response.status_code
            return f"the Hub refused {name} of {reference} (status {status}). Try again later."
        case OSError(errno=int()):
            return f"cannot download {reference}: {first_line(error)}."
    return f"the download of {name} from {reference} was cut off ({first_line(error)}). Try again."


def fetch(reference: HubReference, name: str, commit: str | None = None) -> Path | None:
    """Download one file into the Hub's cache. Gives its path, or None if there is no such file."""
    try:
        with _quiet_client():
            revision = commit or reference.revision
            return Path(hf_hub_download(reference.repository, name, revision=revision))
    # The client's transport errors come from whichever HTTP library its version uses.
    except Exception as error:
        is_absent = isinstance(error, errors.EntryNotFoundError)
        if is_absent and not isinstance(error, errors.LocalEntryNotFoundError):
            return None
        raise ZooError(_download_failure(reference, name, error)) from error


def require_token() -> None:
    """Raise an error that says how to log in, unless the user has a Hub token."""
    if not get_token():
        raise ZooError(f"pushing needs a Hub token with write access. {_LOG_IN}")


def upload(reference: HubReference, files: dict[str, Path | bytes], private: bool) -> str:
    """Create the repository if need be, commit the files at once, and return the commit's id."""
    from huggingface_hub import CommitOperationAdd, HfApi  # slow, and a download needs neither

    api, repository = HfApi(), reference.repository
    try:
        with _quiet_client():
            api.create_repo(repository, private=private or None, exist_ok=True)
            # `private` does nothing to a repository that already exists.
            if private and not api.model_info(repository).private:
                raise ZooError(
                    f"{repository} exists and is public, so nothing was uploaded. "
                    "Make it private on its Hub page, or choose another name."
                )
            additions = [CommitOperationAdd(*item) for item in files.items()]
            return api.create_commit(repository, additions, commit_message="Upload a zoo model").oid
    except ZooError:
        raise
    except Exception as error:
        status = error.response.status_code if isinstance(error, errors.HfHubHTTPError) else None
        if status in (401, 403):
            raise ZooError(
                f"your token may not write to {repository}. Check the owner. {_LOG_IN}"
            ) from error
        cause = " ".join(str(error).split())[:300] or type(error).__name__
        raise ZooError(f"the upload to {repository} failed ({cause}). Try again.") from error
