"""The public interface as data. `python tests/interface.py FOLDER` records a release."""

import inspect
import json
import re
import sys
from pathlib import Path

import dfoutliers as dfo
import dfoutliers.sklearn

EXAMPLE = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.DOTALL | re.MULTILINE)
INTERNAL_CONSTRUCTORS = (dfo.Outliers, dfo.Result, dfo.Model, dfo.Report)


def parameters(call):
    """Each parameter's name, kind and default."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(call).parameters.values()
    ]


def interface():
    """Each public name with its parameters or bases, or None if it is an attribute."""
    found = {}
    for module in (dfo, dfoutliers.sklearn):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isclass(thing) and issubclass(thing, Exception):
                found[path] = {"bases": [base.__name__ for base in thing.__mro__]}
                continue
            found[path] = None if thing in INTERNAL_CONSTRUCTORS else parameters(thing)
            owners = [k for k in getattr(thing, "__mro__", ()) if "dfoutliers" in k.__module__]
            members = {n for k in owners for n in (*vars(k), *inspect.get_annotations(k))}
            for member in sorted(n for n in members if n[0] != "_" and n[-1] != "_"):
                value = getattr(thing, member, None)
                if value is not None or thing in INTERNAL_CONSTRUCTORS:
                    call = inspect.isfunction(value)
                    found[f"{path}.{member}"] = parameters(value) if call else None
    return found


if __name__ == "__main__":
    root, folder = Path(dfo.__file__).parents[1], Path(sys.argv[1])
    lines = (f"  {json.dumps(name)}: {json.dumps(entry)}" for name, entry in interface().items())
    (folder / "interface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    pages = [root / "README.md", *sorted((root / "docs").rglob("*.md"))]
    examples = {page.stem: EXAMPLE.findall(page.read_text(encoding="utf-8")) for page in pages}
    del examples["architecture"]  # it shows internal modules
    kept = {name: found for name, found in examples.items() if found}
    (folder / "examples.json").write_text(json.dumps(kept, indent=1) + "\n")
