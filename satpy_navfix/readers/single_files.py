"""What the satpy readers share: each dataset comes whole from one file, with its area."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from satpy.dataset.data_dict import DatasetDict
from satpy.readers.core.file_handlers import BaseFileHandler
from satpy.readers.core.yaml_reader import FileYAMLReader

from satpy_navfix.common.errors import InputError
from satpy_navfix.integration.call_stack import is_trying_every_reader


class SingleFileHandler(BaseFileHandler):
    """A file that knows its own ``channels``. The reader's YAML lists all that there may be."""

    channels: Iterable[str]

    @classmethod
    def grouping_keys(cls, filename: Any) -> dict[str, Any]:
        """Return the reader's ``group_keys`` for a file, which its name alone does not tell. It must not raise."""
        raise NotImplementedError

    @classmethod
    def needed_files(cls, filenames: Sequence[Any]) -> list[Any]:
        """Return the files that are read, given some that the reader has taken. It must not raise."""
        return list(filenames)

    def offers(self, info: dict[str, Any]) -> bool:
        """Tell whether the file holds a dataset of the YAML."""
        return info["name"] in self.channels

    def available_datasets(self, configured_datasets: Any = None) -> Iterator[tuple[bool, dict[str, Any]]]:
        """Mark the datasets that this file, or an earlier one, holds."""
        for is_available, info in configured_datasets or ():
            yield bool(is_available) or self.offers(info), info


class SingleFileReader(FileYAMLReader):
    """A reader that never joins files."""

    @staticmethod
    def filename_items_for_filetype(filenames: Any, filetype_info: dict[str, Any]) -> Iterator[tuple[Any, dict]]:
        """Yield the files of a type, each with what it is grouped by."""
        for filename, fields in FileYAMLReader.filename_items_for_filetype(filenames, filetype_info):
            yield filename, fields | filetype_info["file_reader"].grouping_keys(filename)

    def select_files_from_pathnames(self, filenames: Any) -> list[Any]:
        """Return the files that the reader takes, for a Scene."""
        return super().select_files_from_pathnames(filenames) if self.may_claim() else []

    def filter_selected_filenames(self, filenames: Any) -> Iterable[Any]:
        """Return the files that the reader takes, for grouping and searching."""
        return super().filter_selected_filenames(filenames) if self.may_claim() else []

    def needed_files(self, filenames: Sequence[Any]) -> list[Any]:
        """Return the files that are read, given some that the reader has taken."""
        (filetype_info,) = self.config["file_types"].values()
        return filetype_info["file_reader"].needed_files(filenames)

    def files_to_open(self, filenames: Sequence[Any]) -> list[Any]:
        """Return those that each get a file handler."""
        return self.needed_files(filenames)

    def create_filehandlers(self, filenames: Any, fh_kwargs: Any = None) -> Any:
        """Open the files."""
        return super().create_filehandlers(self.files_to_open(list(filenames)), fh_kwargs)

    def may_claim(self) -> bool:
        """When satpy tries every reader in turn, pictures belong to its own `generic_image`."""
        return not (self.info.get("only_by_name") and is_trying_every_reader())

    def load(self, dataset_keys: Iterable[Any], previous_datasets: Any = None, **kwargs: Any) -> DatasetDict:
        """Return the datasets that the files hold."""
        loaded = DatasetDict()
        for key in map(self.get_dataset_key, dataset_keys):
            info = self.all_ids[key]
            handlers = [one for kind in self.file_handlers.values() for one in kind if one.offers(info)]
            if len(handlers) > 1:
                names = " and ".join(str(handler.filename) for handler in handlers[:2])
                raise InputError(f"{names} both hold the channel {key['name']}. Open them as separate scenes.")
            for handler in handlers:
                described = {name: info[name] for name in ("units", "standard_name") if name in info}
                loaded[key] = handler.get_dataset(key, info).assign_attrs(key.to_dict() | described, reader=self.name)
        return loaded
