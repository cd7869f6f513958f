"""A config's YAML as Python values, with its quotes kept and its size bounded."""

import math
import re
from collections.abc import Mapping
from typing import Any

import yaml

# An alias repeats all that it stands for, so ten short lines can hold 10^10 values.
MOST_CHARACTERS, MOST_VALUES, MOST_LEVELS = 1_000_000, 100_000, 30


class Quoted(str):
    """Text that was written in quotes, and so is no number whatever it looks like."""


class LimitError(ValueError):
    """The YAML is valid, but is more than a config may be."""


def spelt_number(value: Any) -> Any:
    """The number that a text spells, if any. YAML 1.1 reads 1e-1 as text, and --config does 3."""
    try:
        if not (isinstance(value, str) and math.isfinite(float(value))):
            return value
        return int(value) if re.fullmatch(r"[-+]?\d+", value) else float(value)
    except ValueError:
        return value


def _check_size(root: Any) -> None:
    """Walk the document as its aliases spell it out, and give up at the limits."""
    waiting: list[tuple[Any, tuple[Any, ...]]] = [(root, ())]
    count = 0
    while waiting:
        node, parents = waiting.pop()
        line = node.start_mark.line + 1
        if any(node is parent for parent in parents):
            raise LimitError(f"the anchor on line {line} has an alias to itself inside it")
        if len(parents) > MOST_LEVELS:
            raise LimitError(f"line {line} is nested more than {MOST_LEVELS} levels deep")
        if isinstance(node, yaml.ScalarNode):
            continue
        is_mapping = isinstance(node, yaml.MappingNode)
        count += len(node.value)
        if count > MOST_VALUES:
            raise LimitError(f"with its aliases spelt out, it has over {MOST_VALUES:,} values")
        children = [part for pair in node.value for part in pair] if is_mapping else node.value
        waiting += [(child, (*parents, node)) for child in children]


class _StrictYamlLoader(yaml.SafeLoader):  # type: ignore[misc]
    def construct_document(self, node: Any) -> Any:
        _check_size(node)
        return super().construct_document(node)

    def construct_scalar(self, node: Any) -> Any:
        text = super().construct_scalar(node)
        return Quoted(text) if getattr(node, "style", None) else text

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key.value, str):
                if key.value in seen:
                    raise ValueError(
                        f"line {key.start_mark.line + 1} repeats the key {key.value!r}"
                    )
                seen.add(key.value)
        return super().construct_mapping(node, deep)


def parse(text: str, name: str) -> dict[str, Any]:
    """A config file's content. A repeated key is an error: YAML would keep only the last."""
    try:
        if len(text) > MOST_CHARACTERS:
            raise LimitError(f"it has over {MOST_CHARACTERS:,} characters")
        content = yaml.load(text, _StrictYamlLoader)
    except RecursionError:
        raise LimitError(f"{name} is nested more than {MOST_LEVELS} levels deep") from None
    except LimitError as error:
        raise LimitError(f"{name} cannot be a config: {error}") from None
    except (yaml.YAMLError, ValueError) as error:
        raise ValueError(f"{name} is not valid YAML: {' '.join(str(error).split())}") from None
    if not isinstance(content, dict):
        raise ValueError(f"{name} must hold keys and values, such as `seed: 1`")
    return content


def with_quotes(value: Any) -> Any:
    """What was read from JSON, in which every text is quoted."""
    if isinstance(value, dict):
        return {key: with_quotes(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(with_quotes, value))
    return Quoted(value) if isinstance(value, str) else value


class _Dumper(yaml.SafeDumper):  # type: ignore[misc]
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_text(self, text: str) -> Any:
        style = None if isinstance(spelt_number(text), str) else '"'
        return self.represent_scalar("tag:yaml.org,2002:str", text, style)


_Dumper.add_representer(str, _Dumper.represent_text)


def dumped(config: Mapping[str, Any]) -> str:
    """A config as YAML. Any text that would otherwise be taken for a number is quoted."""
    return str(yaml.dump(config, Dumper=_Dumper, sort_keys=False, default_flow_style=None))
