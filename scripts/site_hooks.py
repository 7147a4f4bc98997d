"""MkDocs hooks: pages from outside docs/, the API reference, and formulas as MathML.

The sources are written to be read in the repository. These hooks adapt them to the site.
"""

import html
import inspect
import json
import posixpath
import re
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files
from record_interface import MODULES, members, public_objects, results

ROOT = Path(__file__).resolve().parents[1]
LINK = re.compile(r"(?<=\]\()(?![a-z]+:)[^)#\s]+(?=[)#])")
MATH_FENCE = re.compile(r"^```math\n(.*?)^```", re.MULTILINE | re.DOTALL)
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
OUTSIDE_PAGES = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}


def address(source: str) -> str:
    """Where a file of the repository goes in the site."""
    if source.startswith("docs/"):
        return source.removeprefix("docs/")
    return OUTSIDE_PAGES.get(source) or f"source/{source.removesuffix('.md')}.md"


def target(source: str, link: str) -> str:
    return posixpath.normpath(posixpath.join(posixpath.dirname(source), link))


def as_page(source: str) -> str:
    """A file's text as Markdown, with its links leading to the site's pages."""
    path = ROOT / source
    text = path.read_text(encoding="utf-8")
    if path.suffix != ".md":
        return f"# {path.name}\n\n````{path.suffix[1:]}\n{text}````\n"
    folder = posixpath.dirname(address(source)) or "."
    return LINK.sub(lambda link: posixpath.relpath(address(target(source, link[0])), folder), text)


def outside_sources() -> list[str]:
    """The files outside docs/ that the manual links to. A dead link is left for MkDocs to report."""
    pages = [*OUTSIDE_PAGES, *(path.relative_to(ROOT).as_posix() for path in ROOT.glob("docs/*.md"))]
    linked = {target(page, link) for page in pages for link in LINK.findall((ROOT / page).read_text(encoding="utf-8"))}
    return sorted(
        path for path in linked | {*OUTSIDE_PAGES} if not path.startswith("docs/") and (ROOT / path).is_file()
    )


def result_classes() -> list[type]:
    """The classes with no public name that public calls return."""
    public = list(public_objects().values())
    known = public.copy()
    for thing in known:  # grows as results lead to further results
        for name in members(thing) if inspect.isclass(thing) else [None]:
            known += [cls for cls in results(thing, name) if cls not in known and name != "state_"]
    return sorted(known[len(public) :], key=lambda cls: cls.__name__)


def entry(path: str, thing: Any, level: int, **options: Any) -> str:
    """The directive for one object. Attributes with no docstring of their own share a line, and get no heading."""
    notes = ""
    if inspect.isclass(thing):
        own = {name: member for name, member in members(thing).items() if not name.startswith("_")}
        listed = [name for name, member in own.items() if has_own_entry(member)]
        options |= {"members": listed or False, "inherited_members": listed or False}
        plain = [name for name, member in own.items() if not has_own_entry(member) and name != "state_"]
        borrowed = [name for name in ("get_params", "set_params", "score") if hasattr(thing, name) and name not in own]
        for title, names in (("Attributes", plain), ("From scikit-learn", borrowed)):
            if names:
                notes += f"**{title}:** {', '.join(f'`{name}`' for name in names)}\n\n"
    return f"::: {path}\n    options: {json.dumps({'heading_level': level, **options})}\n\n{notes}"


def has_own_entry(member: Any) -> bool:
    return bool(member.__doc__) if isinstance(member, property | cached_property) else inspect.isroutine(member)


def reference() -> dict[str, str]:
    """Markdown by title: a page for each module and each class of `sofreg`, and one for results."""
    pages, classes = {}, {}
    for name in MODULES:
        module = import_module(name)
        pages[name] = f"# {name}\n\n{inspect.getdoc(module)}\n\n"
        own_pages, entries = [], []
        for member in sorted(module.__all__):
            thing, path = getattr(module, member), f"{name}.{member}"
            if name == "sofreg" and inspect.isclass(thing) and members(thing):
                classes[member] = entry(path, thing, 1)
                own_pages.append(f"| [{member}]({member}.md) | {inspect.getdoc(thing).splitlines()[0]} |\n")
            else:
                entries.append(entry(path, thing, 2))
        if own_pages:
            pages[name] += "| class | purpose |\n|---|---|\n" + "".join(own_pages) + "\n"
        pages[name] += "".join(entries)
    text = (
        "# Results\n\nCalls return these objects. Their attributes and methods are public; their classes are not.\n\n"
    )
    for cls in result_classes():
        text += entry(
            f"{cls.__module__}.{cls.__name__}", cls, 2, show_root_full_path=False, merge_init_into_class=False
        )
    return {"sofreg": pages.pop("sofreg")} | classes | pages | {"Results": text}


def on_files(files: Files, config: Any) -> Files:
    for source in outside_sources():
        files.append(File.generated(config, address(source), content=as_page(source)))
    section = next(item["API reference"] for item in config.nav if "API reference" in item)
    section.clear()
    for title, text in reference().items():
        files.append(File.generated(config, f"reference/{title}.md", content=text))
        section.append({title: f"reference/{title}.md"})
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    if not page.file.generated_by:
        markdown = as_page(f"docs/{page.file.src_uri}")
    return MATH_FENCE.sub(lambda fence: f"$$\n{fence[1]}$$", markdown)


def on_page_content(content: str, **_: Any) -> str:
    """Browsers draw MathML themselves, so formulas need no script and no network."""

    def mathml(formula: re.Match[str]) -> str:
        tag, latex = formula[1], html.unescape(formula[2]).strip()
        markup = convert(latex, display="block" if tag == "div" else "inline")
        markup = re.sub(r"<(m[io])>(~|&#x0007E;)</\1>", "<mo>&sim;</mo>", markup)  # \sim comes out as a bare tilde
        return f'<{tag} class="formula">{markup}</{tag}>'

    return FORMULA.sub(mathml, content)
