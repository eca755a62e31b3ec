"""A bundle as it was handed over, and whether its files are those that its statement names."""

import json
from collections.abc import Iterator
from functools import cached_property
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from cogenledger.errors import UserError, describe_invalid
from cogenledger.reports.documents.tables import TABLES
from cogenledger.reports.evidence import bundle, comparing, covering, signatures
from cogenledger.reports.evidence.archive import Archive
from cogenledger.reports.evidence.readings_digest import digest_of
from cogenledger.reports.statement import FORMAT, ReadingsFile, Seal, Statement, inputs_digest

MAX_JSON_BYTES = 32_000_000
MAX_SEALS_BYTES = 128_000_000
Model = TypeVar("Model", bound=BaseModel)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(members := dict(pairs)) < len(pairs):
        raise ValueError("a key is repeated")
    return members


def _parse(model: type[Model], text: str, path: str) -> Model:
    try:
        data = json.loads(text, object_pairs_hook=_without_repeats)
        if isinstance(data, dict) and isinstance(version := data.get("format"), int) and version > FORMAT:
            raise UserError(f"{path} has format {version}, and this release reads up to {FORMAT}. Upgrade cogenledger.")
        return model.model_validate_json(text)
    except ValidationError as error:
        raise UserError(f"{path} is malformed: {describe_invalid(error.errors())}") from None
    except (ValueError, RecursionError) as error:
        raise UserError(f"{path} is not valid JSON: {error}.") from None


class OpenedBundle:
    """Raises if the archive is no bundle at all."""

    def __init__(self, archive: Archive) -> None:
        self.archive = archive
        if bundle.MANIFEST not in archive.sizes:
            raise UserError(f"It has no {bundle.MANIFEST} at its top level.")
        self.manifest = self.load(bundle.Manifest, bundle.MANIFEST)
        self.seal = self._seal(bundle.RESULTS)
        self.stated = self.seal.statement

    @cached_property
    def digests(self) -> dict[str, str]:
        return {path: self.archive.sha256(path) for path in self.archive.sizes if path != bundle.MANIFEST}

    def load(self, model: type[Model], path: str) -> Model:
        return _parse(model, self.archive.text(path, MAX_JSON_BYTES), path)

    def _seal(self, path: str) -> Seal:
        text = self.archive.text(path, MAX_JSON_BYTES)
        return Seal(_parse(Statement, text, path), text)

    def _seal_paths(self) -> list[str]:
        paths: list[str] = []
        while not self.manifest.period_only and (path := bundle.seal_path(len(paths) + 1)) in self.archive.sizes:
            paths.append(path)
        return paths

    def earlier_seals(self) -> list[Seal]:
        """Those that it holds itself. A period-only bundle holds none."""
        if sum(self.archive.sizes[path] for path in self._seal_paths()) > MAX_SEALS_BYTES:
            raise UserError(f"The earlier seals may have {MAX_SEALS_BYTES:,} bytes at most.")
        return [self._seal(path) for path in self._seal_paths()]

    def digest_problems(self, previous: Seal | None) -> Iterator[str]:
        """The manifest and the inputs. A period-only bundle leaves out the attachments of the `previous` seal."""
        own = self.stated
        for path in self.manifest.files | self.digests:
            if path not in self.digests:
                yield f"{path} is in the manifest, but missing."
            elif path not in self.manifest.files:
                yield f"{path} is not in the manifest."
            elif self.digests[path] != self.manifest.files[path]:
                yield f"{path} does not have the digest that the manifest gives."
        elsewhere = previous.statement.files if previous and self.manifest.period_only else []
        for each in (*own.files, *own.readings):
            if each.path.startswith("attachments/") and each.path not in self.digests and each in elsewhere:
                continue
            sha256 = self._readings_digest(each) if isinstance(each, ReadingsFile) else self.digests.get(each.path)
            if sha256 != each.sha256:
                yield f"{each.path} is not the file that the results were computed from: its digest differs."
        if inputs_digest([*own.files, *own.readings]) != own.inputs_sha256:
            yield f"{bundle.RESULTS}: inputs_sha256 is not the digest of the inputs that it lists."

    def _readings_digest(self, file: ReadingsFile) -> str | None:
        if self.stated.format < 3 or file.path not in self.digests:
            return self.digests.get(file.path)
        return digest_of(self.archive.blocks(file.path), file.continues if self.manifest.period_only else None)

    def extra_files(self) -> Iterator[str]:
        own = self.stated
        known = {
            bundle.RESULTS,
            *self._seal_paths(),
            *(each.path for each in (*own.files, *own.readings, *own.documents)),
        }
        known |= {bundle.README, *bundle.FORMAT_1_DOCUMENTS, *TABLES} if own.format == 1 else set()
        known |= {signatures.SIGNATURE} if own.signed_by else set()
        yield from (f"{path} is no part of a bundle." for path in self.manifest.files if path not in known)

    def document_problems(self) -> Iterator[str]:
        own, manifest = self.stated, self.manifest
        if manifest.format != own.format or (own.format > 1 and manifest.software_version != own.software_version):
            yield f"{bundle.MANIFEST} names another format or release than {bundle.RESULTS}."
        if manifest.period_only and not bundle.can_be_period_only(own):
            yield f"{bundle.MANIFEST} calls it period-only, but {bundle.RESULTS} has nothing to lean on."
        for each in own.documents:
            if each.path in self.digests and covering.shows_digest(each.path):
                page = self.archive.blocks(each.path, comparing.MAX_REPORT_BYTES)
                intact = covering.is_as_sealed(self.seal, each, page)
            else:
                intact = self.digests.get(each.path) == each.sha256
            if not intact:
                yield f"{each.path} is not the document that {bundle.RESULTS} covers: it was changed or removed."

    def signature_problems(self, key: str | None) -> Iterator[str]:
        def read(path: str) -> bytes:
            return b"".join(self.archive.blocks(path, signatures.MAX_KEY_BYTES))

        if self.stated.signed_by:
            keys = signatures.sealed_keys(self.seal, read)
            yield from signatures.signature_problems(self.seal, keys, read(signatures.SIGNATURE))
            if key is not None and keys and (problem := signatures.trust_problem(keys, key)):
                yield problem
        elif key is not None:
            yield (
                "It is not signed, so --key cannot vouch for it. Check it with --digest. The bundle of any later "
                "signed seal holds the statement of every seal before it in seals/, and so vouches for their digests."
            )
