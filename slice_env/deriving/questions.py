"""One round of questions, and the command that answers them."""

import re
from collections.abc import Callable

from slice_env.common.errors import InputError
from slice_env.common.tables import one_line
from slice_env.deriving.derive import Derived
from slice_env.deriving.options import Options
from slice_env.logs.cells import Question

_MOST_SHOWN = 20  # answers to one question


def without_questions(
    attempt: Callable[[Options], Derived], options: Options, spell: Callable[[Options], str]
) -> Derived:
    """What `attempt` gives, or an error with every open question and the options to try next.

    One question often hides the next, as a column hides the question of its unit. So each is given some answer, and
    the log is read again, until none is left. Only the answers that the log settles are passed on to the user.
    """
    for name, value in options.items():
        if isinstance(value, str) and re.fullmatch(r"<answer \d+>", value):
            raise InputError(f"{value} is a placeholder. Put your answer there, after --{name.replace('_', '-')}.")
    texts: list[str] = []
    tried, shown = [options], dict(options)
    while True:
        try:
            result = attempt(tried[-1])
            break
        except InputError as error:
            question = error if isinstance(error, Question) else Question(str(error))
            if tried[-1] | question.answer in tried:
                if not texts:
                    raise InputError(_with_evidence(question)) from None
                supposed = " ".join(f"{k}={v!r}" for k, v in tried[-1].items() if v is not shown[k]) or "those answers"
                texts.append(f"With {supposed}, reading then stopped: {_with_evidence(question)}")
                break
            texts.append(_with_evidence(question))
            tried.append(tried[-1] | question.answer)
            shown |= question.answer if question.settled else dict.fromkeys(question.answer, f"<answer {len(texts)}>")
    if not texts:
        return result
    if len(texts) > 1:
        texts = [f"The log leaves {len(texts)} questions open.", *(f"{n}. {text}" for n, text in enumerate(texts, 1))]
    command = one_line(spell(shown))
    advice = "Fill in the placeholders, changing an option if need be, and run:" if "<answer " in command else "Run:"
    raise InputError("\n".join([*texts, advice, f"  {command}"]))


def _with_evidence(question: Question) -> str:
    answers, width = list(question.evidence.items()), min(max(map(len, question.evidence), default=0), 40)
    if len(answers) > _MOST_SHOWN + 2:  # the last is the way out if none fits
        answers[_MOST_SHOWN:-1] = [(f"or {', '.join(option for option, _ in answers[_MOST_SHOWN:-1])}", "")]
    return "\n".join(map(one_line, [str(question), *(f"     {option:{width}}  {means}" for option, means in answers)]))
