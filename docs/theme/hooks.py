"""What turns the plain Markdown of docs/ into the site. mkdocs.yml names this file."""

import ast
import html
import json
import logging
import posixpath
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.plugins import event_priority
from mkdocs.structure.files import File
from pymdownx.slugs import slugify

ROOT = Path(__file__).parents[2]
PACKAGES = {"qcir": "qcir"} | {name: f"qcir.{name}" for name in ("passes", "backends", "plugins")}
# Code is matched first, so that a link's shape inside it is left alone.
LINK = re.compile(
    r"^```.*?^```|`[^`\n]*`|\]\((?P<path>[\w./-]+)(?P<anchor>#[\w-]*)?\)", re.M | re.S
)
MATHS = re.compile(r'<(span|div) class="arithmatex">\s*\\[(\[](.*?)\\[)\]]\s*</\1>', re.S)
DOCTEST = re.compile(r'^(( +)>>> .*\n(?:\2(?!""").+\n)*)', re.M)
CODE = re.compile(r'<div class="highlight">(?=<pre>(.*?)</pre>)', re.S)
# What follows a prompt, with the lines that a backslash continues.
TYPED = re.compile(r'<span class="gp">[^<]*</span>((?:.*\\(?:</span>)?\n)*.*)')
# A search ranks these pages under the manual's own, unless only their titles match.
LOW_RANK = "---\nsearch:\n  boost: 0.01\n---\n"
log = logging.getLogger("mkdocs.hooks")


def public_modules():
    """The file of each module that has an `__all__`, by the module's name."""
    found = {}
    for folder, package in PACKAGES.items():
        for file in (ROOT / folder).rglob("*.py"):
            if re.search(r"^__all__\b", file.read_text("utf-8"), re.M):
                parts = file.relative_to(ROOT / folder).with_suffix("").parts
                found[".".join((package, *parts)).removesuffix(".__init__")] = file
    return dict(sorted((found | {"qcir.hooks": ROOT / "qcir/hooks.py"}).items()))


def api_page(module, file):
    """A page with the docstring of each public name of a module, and of each hook."""
    tree, names = ast.parse(file.read_text("utf-8")), []
    for node in tree.body:
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "__all__":
            names += ast.literal_eval(node.value)
        elif isinstance(node, ast.FunctionDef) and node.name.startswith("qcir_"):
            names += [node.name] * (module == "qcir.hooks")
    entries = [f"::: {module}.{name}" for name in dict.fromkeys(names)]
    return LOW_RANK + "\n\n".join([f"# {module}", ast.get_docstring(tree) or "", *entries])


def for_mkdocstrings(source):
    """Fence the doctests, and spell attrs classes as dataclasses, to get their signatures."""
    source = DOCTEST.sub(r"\2```pycon\n\1\2```\n", source)
    source = re.sub(r"@attrs\.(frozen|define)\b", "@dataclasses.dataclass", source)
    source = source.replace("attrs.field(", "dataclasses.field(")
    return re.sub(r"\bfactory=", "default_factory=", source)


@event_priority(100)  # Before mkdocstrings reads its settings.
def on_config(config):
    # Anchors are those of a git host, so that one link serves both.
    config.mdx_configs["toc"]["slugify"] = slugify(case="lower")
    # The source is read as text, so it is laid out as the installed package is.
    package = ROOT / "build/api/qcir"
    for stale in package.rglob("*.py"):
        stale.unlink()
    for folder, name in PACKAGES.items():
        for file in (ROOT / folder).rglob("*.py"):
            copy = package.parent.joinpath(*name.split("."), file.relative_to(ROOT / folder))
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_text(for_mkdocstrings(file.read_text("utf-8")), "utf-8")
    config.plugins["mkdocstrings"].config.handlers["python"]["paths"] = [str(package.parent)]


def on_files(files, config):
    for entry in config.nav:
        if isinstance(entry, dict) and isinstance(pages := next(iter(entry.values())), list):
            beside = Path(config.docs_dir, pages[0]).parent.glob("*.md")
            pages += sorted({p.relative_to(config.docs_dir).as_posix() for p in beside} - {*pages})
    api = {f"api/{module}.md": api_page(module, file) for module, file in public_modules().items()}
    config.nav += ["changelog.md", {"API reference": list(api)}]
    changes = (ROOT / "CHANGELOG.md").read_text("utf-8")
    changes = LINK.sub(lambda link: f"](../{link[0][2:]}" if link["path"] else link[0], changes)
    files.append(File.generated(config, "changelog.md", content=LOW_RANK + changes))

    sources = {}
    for page in files.documentation_pages():
        page.content_string = LINK.sub(
            lambda link, page=page: relink(link, page, sources), page.content_string
        )
    for name, content in (api | sources).items():
        files.append(File.generated(config, name, content=content))


def relink(link, page, sources):
    """Point a link that leaves docs/ at a listing of its file, which is added to `sources`."""
    if not link["path"]:
        return link[0]
    folder = posixpath.dirname(page.src_uri)
    path = posixpath.normpath(posixpath.join("docs", folder, link["path"]))
    file = ROOT / path
    if path.startswith("..") or not file.exists():
        return link[0]  # MkDocs reports that it is dead.
    if path.startswith("docs/") or path == "CHANGELOG.md":
        inside = path.removeprefix("docs/").replace("CHANGELOG", "changelog")
        return f"]({posixpath.relpath(inside, folder or '.')}{link['anchor'] or ''})"
    if file.is_dir():
        names = sorted(entry.name for entry in file.iterdir() if entry.name[0] not in "._")
        body = "\n".join(f"- `{name}`" for name in names)
    else:
        language = {".ipynb": "json"}.get(file.suffix, file.suffix[1:])
        body = f"`````{language}\n{file.read_text('utf-8')}\n`````"
    listing = f"source/{path.replace('/', '-').replace('.', '-')}.md"
    sources[listing] = f"---\nsearch:\n  exclude: true\n---\n# `{path}`\n\n{body}\n"
    return f"]({posixpath.relpath(listing, folder or '.')})"


def on_page_content(content, page, **_):
    def mathml(found):
        tag, formula = found[1], html.unescape(found[2])
        written = convert(formula, display="block" if tag == "div" else "inline")
        # The converter passes on a command that it does not know as text.
        if unknown := re.search(r"\\[a-zA-Z]+", written):
            log.warning("%s: cannot typeset %s", page.file.src_uri, unknown[0])
        return f'<{tag} class="arithmatex">{written}</{tag}>'

    return CODE.sub(with_commands, MATHS.sub(mathml, content))


def with_commands(block):
    """Tell the copy button of a session to take only what is typed."""
    typed = html.unescape(re.sub(r"<[^>]*>", "", "\n".join(TYPED.findall(block[1]))))
    return f'<div class="highlight" data-copy="{html.escape(typed)}">' if typed else block[0]


@event_priority(-100)  # After the search plugin writes its index.
def on_post_build(config):
    """Index each member as text of its class. As a title, it would outrank the manual's text."""
    path = Path(config.site_dir, "search/search_index.json")
    index, kept = json.loads(path.read_text("utf-8")), {}
    for entry in index["docs"]:
        if owner := kept.get(entry["location"].rpartition(".")[0]):
            owner["text"] += f" <p>{entry['title']}</p> {entry['text']}"
        else:
            kept[entry["location"]] = entry
    path.write_text(json.dumps(index | {"docs": list(kept.values())}), "utf-8")
