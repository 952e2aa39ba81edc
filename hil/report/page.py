"""HTML building blocks. Plain strings are always escaped; only `Html` goes in as it is."""

import html
from collections.abc import Iterable, Sequence
from importlib import resources

from flatfleet.hil.text.formatting import printable

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_TONES = {"PASSED": "good", "pass": "good", "not judged": "unsure", "CUT SHORT": "unsure"}


class Html(str):
    """Markup that this package has built."""


def escape(text: str) -> Html:
    return text if isinstance(text, Html) else Html(html.escape(printable(text)))


def join(parts: Iterable[str]) -> Html:
    return Html("".join(map(escape, parts)))


def tag(name: str, /, *children: str, **attributes: object) -> Html:
    """An element. `class_` gives `class`, and other underscores become hyphens."""
    pairs = ((key.rstrip("_").replace("_", "-"), value) for key, value in attributes.items())
    text = "".join(
        f' {key}="{escape(f"{value:.1f}" if isinstance(value, float) else str(value))}"'
        for key, value in pairs
        if value != ""
    )
    return Html(f"<{name}{text}>{join(children)}</{name}>")


def badge(word: str) -> Html:
    tone = _TONES.get(word, "unsure" if word.startswith("PASSED") else "bad")
    return tag("span", word, class_=f"badge {tone}")


def table(
    headings: Sequence[str], rows: Iterable[Sequence[str]], numeric: Iterable[int] = ()
) -> Html:
    kinds = dict.fromkeys(numeric, "number")

    def line(name: str, cells: Sequence[str]) -> Html:
        return tag("tr", *(tag(name, c, class_=kinds.get(i, "")) for i, c in enumerate(cells)))

    body = tag("tbody", *(line("td", row) for row in rows))
    return tag("div", tag("table", tag("thead", line("th", headings)), body), class_="card table")


def facts(pairs: Iterable[tuple[str, str]]) -> Html:
    return tag("dl", *(tag("div", tag("dt", key), tag("dd", value)) for key, value in pairs))


def note(text: str) -> Html:
    return tag("p", text, class_="note")


def folded(summary: str, *content: str) -> Html:
    return tag("details", tag("summary", summary), *content)


def document(title: str, head: Html, sections: dict[str, list[Html]]) -> str:
    """The whole file. Sections with nothing in them are left out."""
    kept = {name: (name.lower().replace(" ", "-"), p) for name, p in sections.items() if p}
    links = tag("nav", *(tag("a", name, href=f"#{key}") for name, (key, _) in kept.items()))
    body = (
        tag("section", tag("h2", name), tag("div", *parts, class_="grid"), id=key)
        for name, (key, parts) in kept.items()
    )
    style = Html(resources.files(__package__).joinpath("style.css").read_text(encoding="utf-8"))
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<link rel="icon" href="data:,">{tag("title", title)}\n{tag("style", style)}</head>\n'
        f"{tag('body', tag('header', head), links, tag('main', *body))}</html>\n"
    )
