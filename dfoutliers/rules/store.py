"""Open and save rules: in one file, or with the contract and the history apart."""

from contextlib import suppress
from dataclasses import dataclass, replace

from dfoutliers import files
from dfoutliers.errors import ModelFileError, OptionError, warn
from dfoutliers.rules import file, writing
from dfoutliers.rules.gate import Gate
from dfoutliers.rules.history import digest


@dataclass
class Origin:
    """The file that some rules were last read from or saved to. `update` and `accept` share it."""

    place: str | None = None
    content: bytes | None = None
    """What the file held then."""
    text: str = ""
    gate: Gate | None = None
    """What that text says."""
    is_apart: bool = False
    """Whether its history lies in another file."""
    lacks_history: bool = False
    """Whether it was opened with no history, though it may have one apart."""


def load(
    content: bytes, name: str, target: files.Target, history: files.Target | None
) -> tuple[Gate, Origin]:
    """The rules in the `content` of a file, with those of a `history` if it lies apart."""
    text = file.decoded(content, name)
    gate = file.read_rules(text, name)
    origin = Origin(
        _place(target),
        content,
        text,
        gate,
        history is not None,
        history is None and not gate.history,
    )
    if history is not None:
        past_name = _place(history) or "The history"
        past = file.read_history(file.decoded(_read(history), past_name), past_name)
        if past.replaces == digest(content.hex(), 32):
            warn(
                f"The last save of {name} was cut short, and was read from {past_name}. Save again."
            )
            origin.text = past.rules
            origin.gate = gate = file.read_rules(past.rules, past_name)
            origin.place = None
        if past.id != gate.id:
            raise ModelFileError(
                f"{past_name} is the history of other rules: its id is {past.id}, and that of "
                f"{name} is {gate.id}. If they do belong together, give both the same 'id:'."
            )
        gate = replace(gate, learnt=past.learnt, history=past.history)
    _warn_of_idle(gate, name)
    return gate, origin


def save(gate: Gate, origin: Origin, target: files.Target, history: files.Target | None) -> None:
    if history is None and origin.is_apart and origin.place and origin.place == _place(target):
        raise OptionError(f"{origin.place} keeps its history apart. Give save the same history=.")
    if history is None:
        _write(target, f"{_contract(gate, origin.text, origin.gate)}\n{writing.history(gate)}")
        return
    place = _place(target)
    if history is target or (place and place == _place(history)):
        raise OptionError("history must be another file than the rules. Leave it out for one file.")
    if origin.lacks_history and _existing(history):
        raise OptionError(
            f"These rules were opened without their history, and would replace {_place(history)}. "
            "Give load the same history=, or delete that file."
        )
    origin.lacks_history = False
    found = _existing(target)
    if found is not None and place == origin.place and found != origin.content:
        _take_edits(gate, origin, found)
        if origin.content != found:  # this run only adds to the history
            _write(history, _history(gate))
            return

    text = _contract(gate, origin.text, origin.gate)
    content = _encoded(text, origin.content)
    if text == origin.text and origin.content and origin.place:
        content = origin.content
    if content == found:
        _write(history, _history(gate))
    else:
        # Until both files are written, the history holds the new contract too.
        pending = {}
        if found is not None and _place(history):
            pending = {"replaces": digest(found.hex(), 32), "rules": text}
        with files.replacing(target) as draft:
            draft.write(content)
            _write(history, _history(gate, **pending))
        if pending:
            _write(history, _history(gate))
    vars(origin).update(place=place, is_apart=True, content=content, text=text, gate=gate.contract)


def _take_edits(gate: Gate, origin: Origin, content: bytes) -> None:
    """Deal with a contract that someone has changed since these rules last saw it."""
    name = str(origin.place)
    text = file.decoded(content, name)
    theirs = file.read_rules(text, name)
    known = origin.gate and origin.gate.contract
    if theirs.contract == known:
        vars(origin).update(content=content, text=text, gate=theirs)
    elif gate.contract != known or theirs.id != gate.id:
        raise ModelFileError(
            f"{name} was changed after these rules were opened, and saving would undo that. "
            "Load it again, and repeat the update or accept."
        )


def _contract(gate: Gate, text: str, written: Gate | None) -> str:
    """The text of a gate's contract, which keeps as much as it can of an earlier one."""
    if written is None:
        return writing.contract(gate)
    if written == gate.contract and not file.has_history(text):
        return text
    return writing.revised(text, written, gate)


def _history(gate: Gate, **pending: str) -> str:
    head = {"format": file.HISTORY_FORMAT, "version": file.VERSION, "id": gate.id}
    return writing.history(gate, **head, **pending)


def _warn_of_idle(gate: Gate, name: str) -> None:
    measured = {name for batch in gate.history for name in batch.measures}
    waiting = {rule.name for rule in gate.current if rule.stated == (None, None)}
    idle = [rule.name for rule in gate.rules if rule.name in waiting - measured - {*gate.learnt}]
    if len(idle) > 1 and not gate.history:
        warn(f"{name} holds no history, so {len(idle):,} rules test nothing. Give it as history=.")
        return
    for each in idle:
        why = "so it tests nothing yet. If you renamed it, do so in the history too"
        warn(f"{name}: {each} has no limit and no history, {why}.")


def _place(target: files.Target) -> str | None:
    """A file's full path or URL. An open file has none."""
    if path := files.local_path(target):
        return str(path.resolve())
    return None if hasattr(target, "seek") or hasattr(target, "write") else str(target)


def _existing(target: files.Target) -> bytes | None:
    """What a path or a URL holds now, if anything."""
    with suppress(FileNotFoundError):
        return _read(target) if _place(target) else None
    return None


def _read(target: files.Target) -> bytes:
    with files.opened(target, "rb") as opened:
        return opened.read(file.MOST_BYTES + 1)


def _encoded(text: str, like: bytes | None = None) -> bytes:
    """UTF-8, with the line ends of an earlier file."""
    content = (text.replace("\n", "\r\n") if like and b"\r\n" in like else text).encode()
    if len(content) > file.MOST_BYTES:
        raise ModelFileError(f"These rules are past the limit of {file.MOST_BYTES:,} bytes.")
    return content


def _write(target: files.Target, text: str) -> None:
    content = _encoded(text)
    with files.replacing(target) as draft:
        draft.write(content)
