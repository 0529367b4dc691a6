"""A griffe extension for the API reference: defaults by value, and links between docstrings."""

import importlib
import inspect
import re

import attrs
import griffe

# Fenced code is matched first, so that it is left alone.
NAME = re.compile(r"```.*?```|(?P<shared>\b(?:of|as\s+in|as\s+for)\s+)?`(?P<name>\w+)`", re.S)


def modules_in(module):
    yield module
    for member in module.members.values():
        if not member.is_alias and member.is_module:
            yield from modules_in(member)


def shown(default, field):
    """A default as Python writes it, or "..." if it depends on the other arguments."""
    if field is not None and isinstance(field.default, attrs.Factory):
        return "..." if field.default.takes_self else repr(field.default.factory())
    return getattr(default, "__name__", None) or repr(default)


def show_defaults(function, real):
    """Replace each default's source, which may name a constant, with its value."""
    values = inspect.signature(real).parameters
    fields = {field.alias: field for field in attrs.fields(real)} if attrs.has(real) else {}
    for parameter in list(function.parameters):
        if parameter.name.startswith("_"):
            del function.parameters[parameter.name]
        elif (value := values.get(parameter.name)) and value.default is not value.empty:
            parameter.default = shown(value.default, fields.get(parameter.name))


def link_names(entry, own_names, paths):
    """Link each public name in a docstring, unless it means an argument or member there."""

    def link(found):
        name = found["name"]
        if name not in paths or name == entry.name or (name in own_names and not found["shared"]):
            return found[0]
        return f"{found['shared'] or ''}[`{name}`][{paths[name]}]"

    if entry.docstring:
        entry.docstring.value = NAME.sub(link, entry.docstring.value)


class PublicApi(griffe.Extension):
    def on_package(self, *, pkg, **_):
        # This writes the signatures of classes, and would otherwise run after us.
        griffe.DataclassesExtension().on_package(pkg=pkg)
        public = {
            module[name].path: (module[name], getattr(importlib.import_module(module.path), name))
            for module in modules_in(pkg)
            for name in module.exports or ()
        }
        paths = {entry.name: path for path, (entry, _) in public.items()}
        entries = {entry.canonical_path: (entry, real) for entry, real in public.values()}
        for entry, real in entries.values():
            members = entry.members if entry.is_class else {}
            for each in (entry, *members.values()):
                arguments = [p.name for p in each.parameters] if each.is_function else []
                link_names(each, {*members, *arguments}, paths)
                if each.is_function:
                    is_whole = each is entry or each.name == "__init__"
                    show_defaults(each, real if is_whole else getattr(real, each.name))
