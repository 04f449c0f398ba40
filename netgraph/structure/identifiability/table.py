"""The verdicts on several modules, which print as a table."""

from typing import TYPE_CHECKING

from netgraph.structure.topology import Edge
from netgraph.text import aligned, arrows

if TYPE_CHECKING:
    from netgraph.structure.identifiability.answer import Identifiability

_MOST_ROWS = 60


class VerdictTable(dict[Edge, "Identifiability"]):
    """A dict from each module to its verdict. A long table leaves out identifiable ones first."""

    def __repr__(self) -> str:
        shown = set(sorted(self, key=lambda module: bool(self[module]))[:_MOST_ROWS])
        answers = [answer for module, answer in self.items() if module in shown]
        rows = [["module", "verdict", "argument", "remedy" * any(a.remedies for a in answers)]]
        rows += [
            [arrows(a.target), a.verdict, a.argument, str(a.remedies[0]) if a.remedies else ""]
            for a in answers
        ]
        more = [f"... and {len(self) - len(shown):,} more"] if len(self) > len(shown) else []
        count = f"Identifiable modules: {sum(map(bool, self.values())):,} of {len(self):,}."
        return "\n".join([*aligned(rows), *more, count])
