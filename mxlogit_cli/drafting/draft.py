"""From data files to a spec that has been through the checks, and has been weighed."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import yaml

from ..errors import InputError, LocatedError, listing, suggestion
from ..estimation.inputs import read_inputs
from ..estimation.study import prepare
from ..spec.schema import Data
from ..tables import files
from . import text, weighing
from .columns import Column, Hint, columns_of
from .guess import Guess
from .long_data import guess_long
from .situations import Finder
from .surveys.answers import lone_answers, side_by_side
from .surveys.designs import find_design, lone_design
from .surveys.joined import File, add_people, design_with_answers
from .surveys.ratings import guess_ratings
from .wide_data import guess_by_names, guess_wide

_MOST_MENDS = 8  # each leaves out all the terms that one check refuses
_MOST_RIVALS = 24  # guesses that are fitted, to find the one that explains the most
_CLEAR_LEAD = 20.0  # in the likelihood-ratio statistic, by which it must beat the next


class Draft(NamedTuple):
    text: str
    sheet: str | None  # the one that was taken, if the file has sheets
    trouble: str | None  # what the checks still refuse
    doubts: list[str]  # why it may be wrong though it passes them, or why it cannot be finished
    advice: str | None  # the command to run next, if that is not `check`


def guess_structure(columns: list[Column]) -> Guess:
    """Return a guess of a table of choices: its layout and its columns' roles. The surest signs are tried first."""
    if not columns:
        return Guess()
    finder = Finder(columns)
    situations = finder.flagged()
    wide = None if situations else guess_wide(columns)
    if not situations and (not wide or wide.is_doubtful):
        # In a wide panel, a person's trait may equal the number of one task, and so seem to name a choice.
        named = finder.named()
        is_wide = wide is not None and bool(wide.attributes)
        situations = named if named and (not is_wide or Hint.CHOICE.fits(named.mark.column.name)) else None
        finder = Finder(columns, not_outcomes=wide.used if wide and is_wide else ())
        situations = situations or finder.by_rows() or finder.with_outside() or finder.ranked() or finder.counted()
    if not situations and not wide:
        situations = finder.flagged(may_be_by_design=True)
    return guess_long(columns, situations) if situations else wide or guess_by_names(columns)


def _read_sheet(path: Path, sheet: str | None, notes: list[str]) -> File:
    table = files.read_table(path, Data(sheet=sheet))
    notes += [f"Left out: {reason}" for reason in table.unreadable.values()]
    return File(path, columns_of(table), table.header, sheet)


def _read(path: Path, sheet: str | None, notes: list[str]) -> File:
    """Return a file's columns. Of several sheets, take the longest of those that best show choices with attributes."""
    sheets = files.sheet_names(path)
    if sheet and path.exists() and sheet not in sheets:
        advice = suggestion(sheet, sheets) if sheets else "Only a workbook or an .RData file has any."
        raise InputError(f"--sheet {sheet}: {path} has no such sheet. {advice}")
    if sheet or len(sheets) < 2:
        return _read_sheet(path, sheet or next(iter(sheets), None), notes)
    found = []
    errors = []
    for name in sheets:
        own_notes: list[str] = []
        try:
            file = _read_sheet(path, name, own_notes)
        except InputError as error:  # as for a sheet that is empty, or holds notes
            errors.append(error)
            continue
        guess = guess_structure(file.columns)
        rows = len(file.columns[0].codes) if file.columns else 0
        found.append(((bool(guess.attributes), guess.has_outcome, rows), file, own_notes))
    if not found:
        raise errors[0]
    _, file, own_notes = max(found, key=lambda item: item[0])
    notes += own_notes
    return file


def _mend(guess: Guess, header: list[str], error: InputError) -> bool:
    """Change the guess so as to get past a refusal, and say whether there was a way."""
    attribute_of = text.coefficient_names(guess, header)
    refused = {}
    for problem in error.problems if isinstance(error, LocatedError) else ():
        if problem.key[:1] == ("coefficients",) and problem.key[1:2] and problem.key[1] in attribute_of:
            refused[attribute_of[str(problem.key[1])].column] = problem.message.split(". ")[0].rstrip(".")
    for column, reason in refused.items():
        guess.notes.append(f"`{column}` is left out, since the checks found this: {reason}.")
        if reason.startswith("separation"):
            guess.doubts.append(f"`{column}` predicts some answers perfectly, and is left out. Check what it holds.")
    guess.attributes = [attribute for attribute in guess.attributes if attribute.column not in refused]
    if not refused and "`data.missing: drop`" in str(error) and "missing" not in guess.data:
        guess.data["missing"] = "drop"
        guess.remarks["missing"] = "some situations lack a value, and are left out; `check` counts them"
        return True
    return bool(refused)


class _Weigher:
    """Tries guesses on the files. The first is the spec's own, and the others may be joined to it."""

    def __init__(self, read: Sequence[File]) -> None:
        self.main = read[0]
        self.header = [name for file in read for name in file.header]

    def weighed(self, guess: Guess) -> Guess:
        """Run the checks, mending what can be mended, and return the guess with its trouble, doubts and evidence."""
        if self.main.sheet:
            guess.data = {"sheet": self.main.sheet} | guess.data
        for _ in range(_MOST_MENDS):
            if not guess.has_outcome or not guess.attributes:
                guess.trouble = "it lacks a choice, or anything that differs between the alternatives."
                break
            try:
                spec = yaml.safe_load(text.model_text(guess, self.main.path, self.header, str))
                model = prepare(read_inputs(spec, data=self.main.path)).model
            except InputError as error:
                guess.trouble = str(error)
                if _mend(guess, self.header, error):
                    continue
                break
            found = weighing.evidence(model)
            guess.trouble = None
            guess.evidence = found.statistic
            guess.doubts += weighing.doubts(guess, model, found)
            break
        return guess

    def best(self, guesses: list[Guess]) -> Guess | None:
        """Return the guess that explains the most, with a doubt if another comes near it."""
        ranked = sorted(map(self.weighed, guesses[:_MOST_RIVALS]), key=lambda guess: -guess.evidence)
        if len(ranked) > 1 and ranked[0].is_sound and ranked[0].evidence - ranked[1].evidence < _CLEAR_LEAD:
            ranked[0].doubts.append("The columns can be paired in another way that fits as well. Check each of them.")
        return next(iter(ranked), None)

    def of_one_file(self) -> Guess:
        """Return the guess for the main file alone: choices if they make sense, or else what the file looks like."""
        columns = self.main.columns
        if not columns:
            return self.weighed(Guess())
        in_one_row = self.best(side_by_side(columns))
        if in_one_row and not in_one_row.trouble:
            return in_one_row
        choices = self.weighed(guess_structure(columns))
        if choices.has_telling_name and choices.attributes:
            return choices
        if rated := guess_ratings(columns, needs_name=True):
            return self.weighed(rated)
        if unfinished := lone_design(columns) or (None if choices.is_sound else lone_answers(columns)):
            return self.weighed(unfinished)
        if choices.trouble and not choices.has_telling_name and (rated := guess_ratings(columns, needs_name=False)):
            return self.weighed(rated)
        return choices


def _of_several_files(read: list[File]) -> tuple[list[File], Guess]:
    """Return the files with the main one first, and the guess that joins the others to it."""
    weigher = _Weigher(read)
    guess = weigher.of_one_file()
    for design_file, answers in () if guess.is_sound else (read[:2], read[1::-1]):
        if design := find_design(design_file.columns):
            in_order = [design_file, answers, *read[2:]]
            found = _Weigher(in_order).best(design_with_answers(design, answers))
            if found:
                for other in read[2:]:
                    add_people(found, answers.columns, other)
                return in_order, _checked_again(in_order, found)
    if not guess.has_outcome:
        guess.advice = None
        guess.doubts = [
            f"No columns of {read[1].path.name} were found to answer the tasks of {read[0].path.name}. That needs a "
            "column of answers for each task, with the task's number in its name, or else a row for each answer; and "
            "a column that says which version each person saw. Write the `join` and the `choice` yourself."
        ]
        return read, guess
    for other in read[1:]:
        add_people(guess, read[0].columns, other)
    return read, _checked_again(read, guess)


def _checked_again(read: list[File], guess: Guess) -> Guess:
    """Return the guess after further joins, which may bring trouble of their own."""
    guess = _Weigher(read).weighed(guess)
    guess.doubts = list(dict.fromkeys(guess.doubts))
    return guess


def draft(paths: Sequence[Path], folder: Path, sheet: str | None = None) -> Draft:
    """Return a spec for the data in `paths`, which will be saved in `folder`. `sheet` is that of the first."""
    notes: list[str] = []
    read = [_read(path, None if place else sheet, notes) for place, path in enumerate(paths)]
    read, guess = _of_several_files(read) if len(read) > 1 else (read, _Weigher(read).of_one_file())
    main = read[0]
    if main.sheet:
        others = [name for name in files.sheet_names(main.path) if name != main.sheet]
        guess.remarks["sheet"] = f"the others are {listing(others)}" if others else "the only one"
    names = (column.name for file in read for column in file.columns)
    guess.weight = next((name for name in names if name not in guess.used and Hint.WEIGHT.fits(name)), None)
    trouble = guess.trouble if guess.has_outcome or not guess.doubts else None  # or the doubts say what it lacks
    guess.notes += [*notes, *([f"This draft does not pass the checks yet: {trouble}"] if trouble else [])]

    def way_to(path: Path) -> str:
        try:
            return Path(os.path.relpath(path, folder)).as_posix()
        except ValueError:  # on Windows, there is none from one drive to another
            return path.absolute().as_posix()

    headers = {file.path: file.header for file in read}
    return Draft(text.spec_text(guess, headers, way_to), main.sheet, trouble, guess.doubts, guess.advice)
