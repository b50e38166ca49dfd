"""What MkDocs adds to the pages: the API reference, and the files that they link outside docs/."""

import inspect
import re
from pathlib import Path
from typing import Any

import griffe
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import sweep

_ROOT = Path(__file__).parents[1]
_OUTSIDE = re.compile(r"(?<=\]\()\.\./([^)#]+)")  # a link's target in the repository
_PUBLIC = {name: getattr(sweep, name) for name in sweep.__all__}


class LiveDocstrings(griffe.Extension):
    """A public function's text is what `help` shows, since some is completed at import."""

    def on_function_instance(self, *, func: griffe.Function, **_: Any) -> None:
        live = _PUBLIC.get(func.name)
        if live and func.docstring and func.path == f"{live.__module__}.{live.__name__}":
            func.docstring.value = inspect.getdoc(live) or ""


def _copy(path: str) -> str:
    """A browser shows text in place only under a suffix that it knows."""
    return f"repository/{path}" + ("" if path.endswith(".ipynb") else ".txt")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    pages = files.documentation_pages()
    for path in {path for page in pages for path in _OUTSIDE.findall(page.content_string)}:
        if (_ROOT / path).is_file():  # or else the build reports the broken link
            text = (_ROOT / path).read_text(encoding="utf-8")
            encoding = "utf-8-sig" if _copy(path).endswith(".txt") else "utf-8"  # tells a browser
            files.append(File.generated(config, _copy(path), content=text.encode(encoding)))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    names = sorted(_PUBLIC, key=lambda name: (inspect.isclass(_PUBLIC[name]), "Error" in name))
    reference = "\n\n".join(f"::: sweep.{name}" for name in names)
    markdown = markdown.replace("<!-- reference -->", reference)
    return _OUTSIDE.sub(lambda link: _copy(link[1]), markdown)
