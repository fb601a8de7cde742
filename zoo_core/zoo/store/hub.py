"""Model folders on the Hugging Face Hub, through the client's public functions only."""

import functools
import logging
import os
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from huggingface_hub import (
    constants,
    errors,
    get_session,
    get_token,
    hf_hub_download,
    hf_hub_url,
    try_to_load_from_cache,
)
from huggingface_hub.utils import build_hf_headers, hf_raise_for_status, validate_repo_id

from zoo.base.errors import ZooError, first_line
from zoo.store.download_progress import download_bar
from zoo.store.hooks import HUB_PREFIX

_LOG_IN = "Run `hf auth login`, or set HF_TOKEN."
_ANSWER_SECONDS, _PATIENCE_SETTING = 2.5, "HF_HUB_ETAG_TIMEOUT"
_CARD_FILE, _INVALID, _CARD_SECONDS, _MOST_QUOTED = "README.md", 400, 30, 300
_DENIED, _TOO_MANY = (401, 403), 429
_log = logging.getLogger(__name__)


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


def _tell_only_of_waits(record: logging.LogRecord) -> bool:
    if wait := re.match(r"Rate limited\. Waiting (\d+)", text := record.getMessage()):
        _log.warning("waiting %s s, as the Hub asks.", wait[1])
    elif text.startswith("HTTP Error 429"):
        _log.warning("the Hub's rate limit is reached. Trying again shortly.")
    return record.levelno != logging.WARNING


@contextmanager
def _quiet_client() -> Iterator[None]:
    """The client warns of every retry, and our one error says it all."""
    log = logging.getLogger("huggingface_hub")
    handlers = list(log.handlers) if log.level == logging.WARNING else []
    for handler in handlers:
        handler.addFilter(_tell_only_of_waits)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(_tell_only_of_waits)


def _status(error: BaseException | None) -> int | None:
    """The Hub's answer, which the client may have wrapped in "not found"."""
    while error and not isinstance(error, errors.HfHubHTTPError):
        error = error.__cause__
    return error.response.status_code if isinstance(error, errors.HfHubHTTPError) else None


def _refusal(status: int | None, action: str) -> str | None:
    return {
        401: f"the Hub rejects your token, which may have expired. {_LOG_IN}",
        403: f"your token may not {action}. Check the owner, and the token's rights. {_LOG_IN}",
        429: f"the Hub's rate limit is reached. Wait some minutes. A login raises it. {_LOG_IN}",
    }.get(status or 0)


def _unreachable(reference: HubReference) -> str:
    return (
        f"cannot reach the Hub, and {reference} is not cached. Load it once online. "
        f"On a slow line, set {_PATIENCE_SETTING} to more seconds."
    )


def _download_failure(reference: HubReference, name: str, error: Exception) -> str:
    match error:
        case errors.GatedRepoError():
            return f"{reference} is gated. Accept its terms on its Hub page, and log in. {_LOG_IN}"
        case errors.RepositoryNotFoundError():
            return f"{reference} does not exist or is private. Check the name, or log in. {_LOG_IN}"
        case errors.RevisionNotFoundError():
            return f"{reference} has no such revision. Name a branch, a tag or a commit."
        case _ if (status := _status(error)) in _DENIED and not get_token():
            return (
                f"the Hub refused {reference} (status {status}). This network may block it. "
                f"If it is private, log in. {_LOG_IN}"
            )
        case _ if status := _status(error):
            other = f"the Hub refused {name} of {reference} (status {status}). Try again later."
            return _refusal(status, f"read {reference}") or other
        case errors.LocalEntryNotFoundError():
            return _unreachable(reference)
        case OSError(errno=int()):
            return f"cannot download {reference}: {first_line(error)}."
    return f"the download of {name} from {reference} was cut off ({first_line(error)}). Try again."


def _public_failure(reference: HubReference, name: str, error: Exception) -> str:
    """The user never chose this repository and needs no account, so none is spoken of."""
    if (status := _status(error)) == _TOO_MANY:
        cause = "is busy. Wait some minutes, and try again."
    elif status:
        cause = (
            f"refused it (status {status}). Try again later, or on another network: "
            "those of schools and offices may block it."
        )
    elif isinstance(error, errors.LocalEntryNotFoundError):
        cause = (
            "does not answer. Connect to the internet, and try again. "
            f"On a slow line, set {_PATIENCE_SETTING} to more seconds."
        )
    else:
        return _download_failure(reference, name, error)
    return (
        f"this model needs one free download ({reference.repository}), "
        f"and Hugging Face, the site that has it, {cause}"
    )


def _answers(url: str) -> bool:
    """Whether the Hub says anything, soon. The client would retry for half a minute."""
    seconds = constants.HF_HUB_ETAG_TIMEOUT if _PATIENCE_SETTING in os.environ else _ANSWER_SECONDS
    answered = threading.Event()

    def ask() -> None:
        with suppress(Exception):  # the errors of whichever HTTP library the client uses
            get_session().head(url, timeout=seconds, follow_redirects=False)
            answered.set()

    # No timeout of the client's covers the lookup of a name.
    asking = threading.Thread(target=ask, daemon=True)
    asking.start()
    asking.join(seconds)
    return answered.is_set()


def fetch(
    reference: HubReference, name: str, commit: str | None = None, *, is_public: bool = False
) -> Path | None:
    """Download one file into the Hub's cache. Gives its path, or None if there is no such file.

    `is_public` is for weights that anyone may have, such as a pretrained encoder's. An expired
    login then does not stop the download, and an error is worded for a user with no account.
    """
    place, revision = (reference.repository, name), commit or reference.revision
    try:
        cached = try_to_load_from_cache(*place, revision=revision)
        # A commit's files never change.
        is_final = isinstance(cached, str) and re.fullmatch("[0-9a-f]{40}", revision or "")
        is_local = bool(is_final) or not _answers(hf_hub_url(*place, revision=revision))
        download = functools.partial(
            hf_hub_download,
            *place,
            revision=revision,
            local_files_only=is_local,
            tqdm_class=download_bar(reference.repository),
        )
        with _quiet_client():
            try:
                return Path(download())
            except Exception as error:
                if not (is_public and _status(error) in _DENIED and get_token()):
                    raise
            return Path(download(token=False))
    # The client's transport errors come from whichever HTTP library its version uses.
    except Exception as error:
        is_absent = isinstance(error, errors.EntryNotFoundError)
        if is_absent and not isinstance(error, errors.LocalEntryNotFoundError):
            return None
        failure = _public_failure if is_public else _download_failure
        raise ZooError(failure(reference, name, error)) from error


def require_token() -> None:
    """Raise an error that says how to log in, unless the user has a Hub token."""
    if not get_token():
        raise ZooError(f"pushing needs a Hub token with write access. {_LOG_IN}")


def _check_card(endpoint: str, card: bytes) -> None:
    """The Hub has its own list of licences. A commit would ask only once the repository exists."""
    response = get_session().post(
        f"{endpoint}/api/validate-yaml",
        json={"content": card.decode(), "repoType": "model"},
        headers=build_hf_headers(),
        timeout=_CARD_SECONDS,
    )
    if response.status_code == _INVALID:
        faults = "; ".join(item["message"] for item in response.json()["errors"])
        raise ZooError(
            f"the Hub refuses the card's metadata, so nothing was created: "
            f"{' '.join(faults.split())[:_MOST_QUOTED]}. It takes only its own names of licences, "
            "such as cc-by-sa-4.0. For another, write `license: other` and a `license_name`."
        )
    hf_raise_for_status(response)


def upload(reference: HubReference, files: dict[str, Path | bytes], private: bool) -> str:
    """Create the repository if need be, commit the files at once, and return the commit's id."""
    from huggingface_hub import CommitOperationAdd, HfApi  # slow, and a download needs neither

    api, repository = HfApi(), reference.repository
    try:
        with _quiet_client():
            if card := files.get(_CARD_FILE):
                _check_card(api.endpoint, card if isinstance(card, bytes) else card.read_bytes())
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
        if refusal := _refusal(_status(error), f"write to {repository}"):
            raise ZooError(refusal) from error
        cause = " ".join(str(error).split())[:_MOST_QUOTED] or type(error).__name__
        raise ZooError(f"the upload to {repository} failed ({cause}). Try again.") from error
