"""A report of checks, as text and as a notebook's table."""

import html
import textwrap
from dataclasses import dataclass

from pymc_abc_partition._summaries.check import Check

_WIDTH = 80
# Translucent, so that they suit light and dark themes.
_SHADES = {"ok": "transparent", "note": "rgba(255, 190, 0, 0.2)", "FAIL": "rgba(255, 0, 0, 0.2)"}


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """A report that prints. `checks` maps names to objects with `ok`, `finding` and `advice`."""

    name: str
    checks: dict[str, Check]

    @property
    def ok(self) -> bool:
        """Whether all the checks passed, with or without a caution."""
        return not self.problems

    @property
    def problems(self) -> list[str]:
        """The names of the checks that failed."""
        return [name for name, check in self.checks.items() if _mark(check) == "FAIL"]

    @property
    def cautions(self) -> list[str]:
        """The names of the checks that passed with a note."""
        return [name for name, check in self.checks.items() if _mark(check) == "note"]

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        lines = [self._headline]
        for name, check in self.checks.items():
            lines += _wrap(check.finding, f"  {_mark(check):<5}{name:<13}")
        for advice in self._advice:
            lines += _wrap(advice, "- ")
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        rows = [f"<tr>{_cells('th', 'result', 'check', 'finding')}</tr>"]
        for name, check in self.checks.items():
            cells = _cells("td", mark := _mark(check), name, check.finding)
            rows.append(f'<tr style="background: {_SHADES[mark]}">{cells}</tr>')
        notes = "".join(
            f"<li><b>{html.escape(', '.join(names))}</b>: {html.escape(advice)}</li>"
            for advice, names in self._advice.items()
        )
        return without_mathematics(
            f"<p><b>{html.escape(self._headline)}</b></p>"
            f"<table>{''.join(rows)}</table>{notes and f'<ul>{notes}</ul>'}"
        )

    @property
    def _headline(self) -> str:
        verdict = "usable, with a caution" if self.cautions else "no problem found"
        return f"{self.name}: {verdict if self.ok else 'do not trust this run'}"

    @property
    def _advice(self) -> dict[str, list[str]]:
        """Each piece of advice once, with the checks that call for it. Failures come first."""
        names: dict[str, list[str]] = {}
        for name in (*self.problems, *self.cautions):
            names.setdefault(self.checks[name].advice, []).append(name)
        return names


def without_mathematics(content: str) -> str:
    """Keep MathJax, versions 2 and 3, from reading a user's dollar signs in HTML as mathematics."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'


def _mark(check: Check) -> str:
    return "FAIL" if not check.ok else "note" if check.is_doubtful else "ok"


def _wrap(text: str, start: str) -> list[str]:
    return textwrap.wrap(text, _WIDTH, initial_indent=start, subsequent_indent=" " * len(start))


def _cells(tag: str, *texts: str) -> str:
    return "".join(f'<{tag} style="text-align: left">{html.escape(text)}</{tag}>' for text in texts)
