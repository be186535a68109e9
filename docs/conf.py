"""The site's settings. Its source is the whole repository, so that a link reads the same there and on the site."""

import re
from collections.abc import Iterator
from typing import Any

import typer
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

import slice_env
from slice_env.cli.app import app

project, release = "slice-env", slice_env.__version__
copyright = "The slice-env developers"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_copybutton"]

root_doc = "docs/index"
include_patterns = ["docs/**", "notebooks/*", "CHANGELOG.md", "CONTRIBUTING.md"]
exclude_patterns = [".*", "**/.*", "build", "results", "runs"]

myst_enable_extensions = ["html_image"]
myst_heading_anchors = 4
smartquotes_action = "D"  # dashes alone, since quotes in a docstring are Python's
nb_execution_mode = "off"
nb_mime_priority_overrides = [("html", "application/vnd.jupyter.widget-view+json", None)]  # sliders need a kernel
nb_ipywidgets_js: dict[str, Any] = {}

default_role = "code"  # so that backticks in a docstring mean what they do in Markdown
autodoc_member_order = "bysource"
autodoc_mock_imports = ["sb3_contrib", "stable_baselines3", "torch"]
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_attr_annotations = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"slice-env {release}"
html_extra_path = ["_site/index.html"]
html_static_path = ["_site/style.css"]
html_css_files = ["style.css"]
html_copy_source = False


class CommandHelp(SphinxDirective):
    """A section for each command, from its own --help."""

    def run(self) -> list[nodes.Node]:
        command = typer.main.get_command(app)
        lines = describe(command, command.context_class(command, info_name="slice-env"))
        return self.parse_text_to_nodes("\n".join(lines), allow_section_headings=True)


def describe(command: Any, context: Any) -> Iterator[str]:
    usage = " ".join([context.command_path, *command.collect_usage_pieces(context)])
    yield f"## {context.command_path}\n\n{command.help}\n\n```text\n{usage}\n```\n"
    for parameter in command.params:
        if record := parameter.get_help_record(context):
            name, meaning = record
            meaning = re.sub(r"default: \((.*)\)", r"default: \1", meaning)
            yield f"- `{name}`: " + re.sub(r"--[a-z-]+", r"`\g<0>`", meaning)
    yield f"\nFor example:\n\n```sh\n{command.epilog.removeprefix('Example: ')}\n```\n"
    for name, child in getattr(command, "commands", {}).items():
        yield from describe(child, child.context_class(child, info_name=name, parent=context))


def caption_files(_: Sphinx, page: str, source: list[str]) -> None:
    """A code block with title="name" is a file for the reader to save, so show its name."""
    source[0] = re.sub(r'^```(\w+) title="(.+)"$', r"```{code-block} \1\n:caption: '`\2`'\n", source[0], flags=re.M)


def prepare_docstring(_: Sphinx, kind: str, name: str, documented: Any, options: Any, lines: list[str]) -> None:
    """Link the pages that a docstring names by their paths."""
    if kind == "property":  # napoleon would read all before a colon as its type
        lines[:] = [line.replace(": ", " -- ") for line in lines]
    lines[:] = [re.sub(r"(docs/[\w/-]+)\.md", r":doc:`/\1`", line) for line in lines]


def setup(sphinx: Sphinx) -> None:
    sphinx.add_directive("command-help", CommandHelp)
    sphinx.connect("source-read", caption_files)
    sphinx.connect("autodoc-process-docstring", prepare_docstring, priority=400)  # before napoleon
