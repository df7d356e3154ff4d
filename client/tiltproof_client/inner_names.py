"""The columns that a wrapper adds to X, and the words that its messages use for them."""

import re
from collections.abc import Container, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from .errors import REWORD, TiltproofError


@dataclass(frozen=True)
class InnerNames:
    target: str = "_target"
    output: str = "_output"
    cluster: str = "_cluster"

    @classmethod
    def beside(cls, taken: Container[str]) -> "InnerNames":
        """Names that none of the caller's own columns has."""
        names = cls()
        while names.target in taken or names.output in taken or names.cluster in taken:
            names = cls(f"{names.target}_", f"{names.output}_", f"{names.cluster}_")
        return names

    def reword(self, text: str) -> str:
        either = f'"(?:{self.target}|{self.output}|{self.cluster})"'
        # Never suggest these for a misspelt column, and drop them from the end of a list.
        text = re.sub(rf" Did you mean {either}\?", "", text)
        text = re.sub(rf"Choose from {either}(, {either})*\.", "X has no columns.", text)
        text = re.sub(rf'(?<="), {either}', "", text)
        for name, words in self._words().items():
            text = re.sub(rf'(?:(?:[Tt]he )?[Cc]olumn )?"{name}"|\b{name}\b', words, text)
        return text[:1].upper() + text[1:] if text.startswith("the ") else text

    @contextmanager
    def hidden(self) -> Iterator[None]:
        """Reword the errors and the warnings of a block."""
        token = REWORD.set(self.reword)
        try:
            yield
        except TiltproofError as error:
            error.cures = [
                replace(
                    cure,
                    start=len(self.reword(error.detail[: cure.start])),
                    end=len(self.reword(error.detail[: cure.end])),
                )
                for cure in error.cures
            ]
            error.detail = self.reword(error.detail)
            error.args = (error.detail, *error.args[1:])
            error.places = [
                replace(
                    place,
                    detail=self.reword(place.detail),
                    column=self._words().get(place.column or "", place.column),
                )
                for place in error.places
            ]
            raise error from None  # its cause has the old words
        finally:
            REWORD.reset(token)

    def _words(self) -> dict[str, str]:
        return {self.target: "y", self.output: "the estimator's prediction", self.cluster: "groups"}
