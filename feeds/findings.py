"""What looks wrong in the data, gathered into one line for each kind."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice

from indextrack.core.errors import DataError

_EXAMPLES_KEPT = 100
_EXAMPLES_SHOWN = 3


@dataclass
class Finding:
    """`fatal` findings are shown by `inspect` and refused by `load`."""

    kind: str
    headline: str
    advice: str
    fatal: bool
    count: int = 0
    examples: list[str] = field(default_factory=list)

    @property
    def message(self) -> str:
        shown = self.examples[:_EXAMPLES_SHOWN]
        more = f" and {self.count - len(shown):,} more" if self.count > len(shown) else ""
        cases = f": {', '.join(shown)}{more}" if shown else ""
        return f"{self.headline}{cases}. {self.advice}".rstrip()


class Findings:
    def __init__(self) -> None:
        self._found: dict[str, Finding] = {}

    def __iter__(self) -> Iterator[Finding]:
        return iter(sorted(self._found.values(), key=lambda finding: not finding.fatal))

    def note(self, kind: str, headline: str, advice: str = "", *, fatal: bool = False) -> Finding:
        """Record a remark, once however often it is made."""
        return self._found.setdefault(headline, Finding(kind, headline, advice, fatal))

    def add(
        self, kind: str, headline: str, cases: Iterable[str], advice: str = "", *, fatal: bool = False
    ) -> None:
        """Record `cases` under `headline`, beside any that are there. No cases, no finding."""
        remaining = iter(cases)
        examples = list(islice(remaining, _EXAMPLES_KEPT))
        if examples:
            finding = self.note(kind, headline, advice, fatal=fatal)
            finding.count += len(examples) + sum(1 for _ in remaining)
            finding.examples = [*finding.examples, *examples][:_EXAMPLES_KEPT]

    def refuse_fatal(self) -> None:
        for finding in self:
            if finding.fatal:
                raise DataError(finding.message)
